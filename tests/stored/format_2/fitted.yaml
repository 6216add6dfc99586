link: link.yaml
arrivals: arrivals.yaml
d_max: 40ms
