"""The traces of ns-2, ns-3 and OMNeT++ are known for what they are."""

import shutil
import subprocess

import pytest
import simulated
from simulated import COUNTS, NS2

from analysis import InputError


@pytest.mark.parametrize("name", NS2)
def test_ns2_counts_what_a_node_sends_once(trace_of, name):
    trace = trace_of(NS2[name], device=0)
    assert trace.counts.tolist() == COUNTS
    assert trace.description.startswith("an ns-2 trace") and trace.packet_size == 210
    assert trace_of(NS2[name], device="all").counts.sum() == 80
    assert trace_of(NS2[name], device="all", flow="2").counts.sum() == 20
    assert trace_of(NS2[name], device="0,2").counts.sum() == 80
    assert trace_of(NS2[name], device=0, flow="CBR").counts.sum() == 60
    with pytest.raises(InputError, match=r"ns-2 trace.* 0(/1)? \(60 packets\).* 2(/1)? \(20 pa"):
        trace_of(NS2[name])


@pytest.mark.parametrize("form", [simulated.old, simulated.new])
def test_what_a_wireless_node_forwards_or_routes_is_told_of(trace_of, form):
    content = simulated.wireless(form)
    assert trace_of(content, device=0).notices == [
        "left out 60 routing and MAC control packets; --keep control counts them"
    ]
    assert trace_of(content, device=0, keep="control").counts.sum() == 120
    assert trace_of(content, device=1, keep="forwarded").counts.tolist() == COUNTS
    assert trace_of(content, flow="cbr").counts.tolist() == COUNTS


def test_every_link_is_listed_and_each_hop_can_be_counted(trace_of):
    star = "".join(f"+ 0.{n:03} {n} 99 cbr 50 ------- 0 {n}.0 99.0 0 {n}\n" for n in range(25))
    with pytest.raises(InputError) as error:
        trace_of(star)
    assert all(f" {n}/99 (1 packet" in str(error.value) for n in range(25))
    assert trace_of(NS2["wired"], device="1/2").counts.tolist() == COUNTS
    assert trace_of(NS2["wired"], device="all", keep="copies").counts.sum() == 140


SCRIPT = """
set ns [new Simulator]
%s
set file [open out.tr w]; $ns trace-all $file
set land [new Topography]; $land load_flatgrid 700 700; create-god 3
$ns node-config -adhocRouting AODV -llType LL -macType Mac/802_11 -ifqLen 50 \\
  -ifqType Queue/DropTail/PriQueue -antType Antenna/OmniAntenna -phyType Phy/WirelessPhy \\
  -propType Propagation/TwoRayGround -channel [new Channel/WirelessChannel] -topoInstance $land \\
  -agentTrace ON -routerTrace ON -macTrace ON
foreach i {0 1 2} {set n($i) [$ns node]; $n($i) set X_ [expr 10 + 200 * $i]; $n($i) set Y_ 10}
set udp [new Agent/UDP]; $ns attach-agent $n(0) $udp
set sink [new Agent/Null]; $ns attach-agent $n(2) $sink; $ns connect $udp $sink
set cbr [new Application/Traffic/CBR]; $cbr attach-agent $udp
$cbr set packetSize_ 300; $cbr set interval_ 0.04; $cbr set maxpkts_ 25
$ns at 1.001 "$cbr start"; $ns at 3 "$ns flush-trace; close $file; exit 0"; $ns run
"""


@pytest.mark.skipif(not shutil.which("ns"), reason="needs ns-2")
@pytest.mark.parametrize("setting", ["", "$ns use-newtrace"])
def test_what_the_real_ns2_writes(trace_of, tmp_path, setting):
    (tmp_path / "run.tcl").write_text(SCRIPT % setting)
    subprocess.run(["ns", "run.tcl"], cwd=tmp_path, capture_output=True, check=True)
    content = (tmp_path / "out.tr").read_text()
    assert trace_of(content, period=0.04).counts.tolist() == [1] * 25
    assert trace_of(content, device=1, keep="forwarded").counts.sum() == 25


def test_ns3_leaves_out_wifis_own_frames_and_further_hops(trace_of):
    on_wifi = simulated.lines(simulated.ns3_wifi)
    assert trace_of(on_wifi).counts.tolist() == COUNTS
    assert trace_of(on_wifi, device=0, keep="all").counts.sum() == 180
    assert trace_of(simulated.lines(simulated.ns3_hops), device="all").counts.tolist() == COUNTS


def test_in_lte_statistics_a_gap_is_a_zero(trace_of):
    content = simulated.pdcp()
    assert trace_of(content, device=1).counts.tolist() == COUNTS
    assert trace_of(content, device=1, packet_size=100).counts.sum() == 120
    assert trace_of(content, device="all").counts.sum() == 80
    both = trace_of(content, device=2)
    assert both.counts.sum() == 20 and "pass --flow 3" in both.notices[-1]
    assert trace_of(content, device=2, flow=4).counts.sum() == 10


def test_lte_statistics_of_two_runs_are_not_added_up(trace_of):
    once = trace_of(simulated.pdcp(), 0.01, device=2)
    twice = trace_of(simulated.pdcp() * 2, 0.01, device=2)
    assert twice.counts.tolist() == once.counts.tolist() * 2
    assert "2 runs are joined" in twice.notices[-1]


def test_lte_statistics_that_a_spreadsheet_has_saved(trace_of):
    rows = [row.split("\t") for row in simulated.pdcp().splitlines()]
    content = "".join(",".join(f'"{cell}"' for cell in row[:8]) + "\r\n" for row in rows)
    assert trace_of(content, device=1).counts.tolist() == COUNTS


@pytest.mark.parametrize("columns", ["ETV", "TV"])
def test_one_vector_of_omnet_is_read(trace_of, columns):
    content = simulated.vectors(columns)
    trace = trace_of(content, device=4)
    assert (trace.counts.tolist(), trace.packet_size, trace.notices) == (COUNTS, 2100, [])
    assert trace_of(simulated.vectors(columns, only=4)).counts.tolist() == COUNTS
    assert trace_of(content, device="4,12").counts.sum() == 80
    assert trace_of(content, device=4, packet_size=1500).counts.sum() == 120
    assert "only if it is recorded once for each" in trace_of(content, device=7).notices[0]
    with pytest.raises(InputError, match=r"7 \(Net.host\[0\].queue queue length\) with 60 values"):
        trace_of(content)


def test_a_row_of_a_vector_that_is_cut_off_is_no_packet(trace_of):
    trace = trace_of(simulated.vectors(only=4) + "4\t977\t2.")
    assert trace.counts.tolist() == COUNTS and "skipped 1 unreadable" in trace.notices[0]
