"""The value types of `sim`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import links, policies

from sim import Arrivals, DelayLog, Link, ModelError, Policy, service_law
from sim.support.markov import stationary_law
from sim.support.numeric import whole_slots


def test_the_leaves_of_a_small_policy():
    law = service_law(Link(2, [0.2, 0.5], slots=4, packets_per_slot=3), Policy([[0], [0, 1]]))
    leaves = sorted(zip(law.sensed, law.idle, law.capacity, law.probability, strict=True))
    np.testing.assert_allclose(leaves, [(1, 1, 9, 0.2), (2, 0, 0, 0.4), (2, 1, 6, 0.4)])


@given(st.data())
def test_the_service_law_is_what_enumerating_channel_states_gives(data):
    link = data.draw(links())
    policy = data.draw(policies(link.channels))
    mean = 0.0
    for states in np.ndindex(*[2] * link.channels):
        sensed = idle = 0
        while sensed < link.channels and not policy.matrix[sensed, idle]:
            idle, sensed = idle + states[sensed], sensed + 1
        chance = np.where(states, link.p_idle, 1 - link.p_idle).prod()
        mean += chance * idle * (link.slots - sensed) * link.packets_per_slot
    assert service_law(link, policy).mean == pytest.approx(mean)


def test_policies_that_differ_only_where_they_cannot_go_are_equal():
    assert Policy([[0], [0, 1], [0, 1, 0]]) == Policy([[0], [0, 1], [0, 1, 1]])
    assert Policy([[0], [0, 1], [0, 1, 0]]) != Policy([[0], [0, 1], [0, 0, 0]])


def test_a_matrix_without_threshold_form_has_no_thresholds():
    assert Policy([[0], [0, 0], [0, 1, 0]]).thresholds is None
    assert Policy([[0], [0, 0], [0, 1, 1]]).thresholds == (1, 2, 1)


@pytest.mark.parametrize(
    ("d", "slots", "expected"), [(0.3, 10, 3), (0.29, 100, 29), (1.15, 10, 11)]
)
def test_a_delay_is_cut_to_whole_slots_despite_floating_point(d, slots, expected):
    assert whole_slots(d, slots) == expected


def test_late_is_strict():
    log = DelayLog(np.array([0, 5, 3, 2]), slots=2)
    assert [log.late(d) for d in (0.5, 1, 1.4, 1.5)] == [5, 2, 2, 0]


def test_a_fractional_rate_is_rounded_at_random_and_a_nearly_whole_one_is_not():
    fractional, whole = Arrivals([[0, 1], [1, 0]], [23, 30], scale=0.1).batches
    assert fractional.sizes.tolist() == [2, 3]
    assert fractional.probability == pytest.approx([0.7, 0.3])
    assert whole.sizes.tolist() == [3]


def test_transient_states_are_dropped_with_a_notice():
    arrivals = Arrivals([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]], [100, 0, 4])
    assert (arrivals.states, arrivals.mean) == (2, 2)
    assert "transient state 0" in arrivals.notices[0]


def test_rare_states_of_a_nearly_reducible_chain_keep_their_digits():
    law = stationary_law(np.array([[1, 1e-20], [0.5, 0.5]]))
    assert law[1] == pytest.approx(2e-20, rel=1e-12, abs=0)


def test_a_model_error_says_which_value_is_wrong():
    with pytest.raises(ModelError, match="sums to") as caught:
        Arrivals([[0.5, 0.5], [0.5, 0.3]], [1, 2])
    assert caught.value.field == ("transition", 1)
