"""What a policy gets out of a link: a chain of service states, with a law of leaves in each."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sim.channel_models import chain_of
from sim.channel_models.leaves import Chain, leaves_of
from sim.link import Link
from sim.outcome import SensingOutcomes
from sim.policy import Policy
from sim.sensing import Sensing
from sim.support.markov import censored, stationary_law
from sim.support.numeric import Floats, Ints
from sim.support.transition import Along, Transition

__all__ = ["ServiceLaw", "service_law"]

_ONE_STATE = Transition(1, (Along(np.ones((1, 1, 1))),))


@dataclass(frozen=True, init=False, eq=False)
class ServiceLaw:
    """The law of a period's service under one policy. `service_law` builds it.

    A *leaf* is a way in which sensing can end. A Markov chain of X service states (regimes, and
    what channels remember) sets the probabilities of the L leaves. Independent channels have one
    state. Probabilities are kept as logarithms, since 0.45 ** 1000 underflows yet can decide θ*.

    Parameters
    ----------
    link : Link
        The channels.
    sensed, idle : ndarray of int, shape (L,)
        The channels that were sensed at each leaf, and those of them that read idle.
    log_probability : ndarray, shape (X, L) or (L,)
        The log-probability of each leaf in each state. It is kept as `log_given`, of shape (X, L).
    usable : ndarray of int, shape (L,), default `idle`
        The channels that read idle and were idle.
    rate : ndarray of int, shape (L,), optional
        The parts of a packet that a slot then sends. By default, those of the link's first regime.
    transition : Transition, optional
        The chain of states, whose `matrix` has shape (X, X). By default there is one state.
    """

    link: Link
    sensed: Ints
    idle: Ints
    usable: Ints
    rate: Ints
    log_given: Floats
    transition: Transition

    def __init__(
        self,
        link: Link,
        sensed: Ints,
        idle: Ints,
        log_probability: Floats,
        *,
        usable: Ints | None = None,
        rate: Ints | None = None,
        transition: Transition = _ONE_STATE,
    ) -> None:
        if usable is None:
            usable = idle
        if rate is None:
            rate = link.rate(usable, 0)
        vars(self).update(
            link=link,
            sensed=sensed,
            idle=idle,
            usable=usable,
            rate=rate,
            log_given=np.atleast_2d(log_probability),
            transition=transition,
        )

    @classmethod
    def of(cls, link: Link, chain: Chain) -> "ServiceLaw":
        """From a channel model's `chain` on the `link`, with its rates in parts of a packet."""
        transition, leaves, logs = chain
        return cls(link, log_probability=logs, transition=transition, **leaves._asdict())

    @cached_property
    def outcomes(self) -> SensingOutcomes:
        """The leaves, as the engines take them."""
        return SensingOutcomes(*(getattr(self, name) for name in SensingOutcomes._fields))

    @property
    def states(self) -> int:
        """X, the number of service states."""
        return self.transition.states

    @cached_property
    def stationary(self) -> Floats:
        """The long-run probability of each service state, of shape (X,)."""
        if self.states > 1:
            return stationary_law(self.transition.matrix)
        return np.ones(1)

    @cached_property
    def given(self) -> Floats:
        """The probability of each leaf in each state, of shape (X, L)."""
        return np.exp(self.log_given)

    @cached_property
    def log_probability(self) -> Floats:
        """The logarithm of `probability`, of shape (L,), which does not underflow."""
        with np.errstate(divide="ignore"):
            log_stationary = np.log(self.stationary)
        return np.logaddexp.reduce(log_stationary[:, None] + self.log_given, axis=0)

    @cached_property
    def probability(self) -> Floats:
        """The long-run probability of each leaf, of shape (L,)."""
        return np.exp(self.log_probability)

    def censored(self, states: Ints) -> "ServiceLaw":
        """The service of those periods in which the chain is in one of the `states`."""
        logs = self.log_given[states]
        occurs = (logs > -np.inf).any(axis=0)
        transition = Transition.of(censored(self.transition.matrix, states))
        return ServiceLaw.of(
            self.link, Chain(transition, self.outcomes.at(occurs), logs[:, occurs])
        )

    def parts_within(self, slots: int | None = None) -> Ints:
        """What each leaf can send, in parts of a packet. `link.parts` of them make a packet.

        Parameters
        ----------
        slots : int, optional
            Count only so many slots from the start of the period, sensing included. By default, K.

        Returns
        -------
        ndarray of int, shape (L,)
        """
        if slots is None:
            return self._whole_period
        return self.outcomes.capacity(slots)

    @cached_property
    def _whole_period(self) -> Ints:
        return self.outcomes.capacity(self.link.slots)

    def capacity_within(self, slots: int) -> np.ndarray:
        """What each leaf can send early in the period, in packets.

        Parameters
        ----------
        slots : int
            The slots from the start of the period, sensing included.

        Returns
        -------
        ndarray, shape (L,)
            Whole numbers, unless c is fractional.
        """
        parts = self.parts_within(slots)
        if self.link.parts == 1:
            return parts
        return parts / self.link.parts

    @cached_property
    def capacity(self) -> np.ndarray:
        """S, the packets that each leaf can send in the period, of shape (L,)."""
        return self.capacity_within(self.link.slots)

    @cached_property
    def mean(self) -> float:
        """E S, in packets a period."""
        return float(self.probability @ self.capacity)

    @property
    def collision_rate(self) -> float:
        """The share of the primary users' air time that a radio with a full buffer would hit.

        With radios that take turns, it is that of all together.
        """
        link = self.link
        hit = link.radios * self.probability @ self.outcomes.collisions(link.slots)
        return share_of_busy_time(link, float(hit))


def share_of_busy_time(link: Link, slots: float) -> float:
    """So many slots of busy channels a period, as a share of the primary users' air time."""
    if not slots:
        return 0.0
    return slots / float(link.slots * (1 - link.p_idle).sum())


def service_law(link: Link, policy: Policy) -> ServiceLaw:
    """The law of the packets S = s(K − k)c that a period can send under a policy.

    The probability of each leaf (k, s) comes from a forward pass through the policy's decision
    graph, in each service state. On independent channels this gives the pᵢ and rᵢ of the paper's
    Λ_S(θ) = log Σ pᵢ·exp(θ·rᵢ). With radios that take turns, it is the service of one of them.

    Parameters
    ----------
    link : Link
        The channels.
    policy : Policy
        When to stop sensing; for as many channels as the link has.

    Returns
    -------
    ServiceLaw
        What the functions of `analysis.theory` take.

    Raises
    ------
    ModelError
        If the policy is for another number of channels.
    analysis.theory.OutOfReachError
        If the link can only be simulated, as with too many states, or radios that contend.

    References
    ----------
    S. Vassilaras and G. C. Alexandropoulos, "Optimizing Access Mechanisms for QoS Provisioning
    in Hardware Constrained Dynamic Spectrum Access", Section III.

    Examples
    --------
    >>> from sim import Link, Policy, service_law
    >>> service = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
    >>> print(service.capacity, service.probability.round(2), round(service.mean, 2))
    [4 0 3] [0.6  0.16 0.24] 3.12
    """
    is_small = link.spectrum.regimes == 1 and not link.has_memory and link.channels <= 100
    if is_small:
        return _remembered(link, policy)
    return _service_law(link, policy)


def _service_law(link: Link, policy: Policy) -> ServiceLaw:
    policy.check_fits(link)
    transition, leaves, logs = chain_of(link, policy)
    # Transient states would distort θ*, and which they are can depend on the policy.
    kept = np.ones(1, dtype=bool)
    if transition.states > 1:
        kept = transition.recurrent()
    speeds = link.parts_per_slot.repeat(transition.states // link.spectrum.regimes)[kept]
    logs = logs[kept]
    columns = []
    blocks = []
    for speed in np.unique(speeds):
        at_this_speed = np.where((speeds == speed)[:, None], logs, -np.inf)
        occurs = (at_this_speed > -np.inf).any(axis=0)
        columns.append(leaves._replace(rate=leaves.rate * speed).at(occurs))
        blocks.append(at_this_speed[:, occurs])
    leaves = SensingOutcomes(*np.hstack(columns))
    logs = np.hstack(blocks)
    logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
    return ServiceLaw.of(link, Chain(transition.within(kept), leaves, logs))


_remembered = lru_cache(maxsize=32)(_service_law)


def can_send(link: Link, policy: Policy) -> bool:
    """Whether any period can send something. It is quick, and needs no chain."""
    p_idle = link.spectrum.p_idle[link.parts_per_slot > 0]
    if link.has_memory:
        p_idle = link.p_idle[None]
    if link.order != "fixed":
        p_idle = p_idle.mean(axis=1, keepdims=True).repeat(link.channels, axis=1)
    # A wrong reading changes where sensing stops, but carries nothing.
    reads_idle = p_idle * (1 - link.sensing.false_alarm)
    if not reads_idle.any():
        return False
    reads_idle += (1 - p_idle) * link.sensing.missed_detection
    leaves, logs = leaves_of(policy, reads_idle, Sensing())
    return bool((np.exp(logs) @ leaves.capacity(link.slots)).any())
