"""The Gymnasium environment is the SimPy model's radio, and its agents come back as controllers."""

import copy
import math
import pickle
import subprocess
import sys
import warnings
import zlib
from dataclasses import replace

import cloudpickle
import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import ROOT, real_links

from analysis.theory import ExactDelay
from sim import (
    Arrivals,
    Controller,
    ControllerError,
    Link,
    ModelError,
    OnOff,
    Policy,
    Scenario,
    service_law,
    simpy_model,
)
from sim.gym import SensingEnv, action_mask, controller
from sim.link import ACCESSES
from sim.traffic.timing import TIMINGS

LINK = Link(3, 0.6, slots=5)
TRAFFIC = Arrivals([[0.8, 0.2], [0.4, 0.6]], [1, 3])


def first_idle(observation):
    readings = observation[: len(action_mask(observation)) - 1].tolist()
    return len(readings) if 1 in readings else readings.index(0)


def erratic(observation):
    """Every bit of the observation matters to it, and some of its actions are not allowed."""
    return zlib.crc32(observation.tobytes()) % (len(observation) // 2 - 1)


def play(env, act, seed=0):
    """The observations that were acted on, the rewards, and the last `info`."""
    observation, info = env.reset(seed=seed)
    seen, rewards, truncated = [], [], False
    while not truncated:
        seen.append(observation)
        observation, reward, terminated, truncated, info = env.step(act(observation))
        assert not terminated
        rewards.append(reward)
    assert observation in env.observation_space
    return seen, rewards, info


@pytest.mark.parametrize(
    "env",
    [
        SensingEnv(LINK, TRAFFIC, 2),
        SensingEnv(Link(1, 0.5), [2, 0, 1, 4, 1, 0, 0], 0.5, periods=5, timing="held"),
        SensingEnv(replace(LINK, radios=3, access="parallel", buffer=2), TRAFFIC, 1),
        gymnasium.make("sim.gym:dsaq/Sensing-v0", link=LINK, arrivals=TRAFFIC, d_max=2).unwrapped,
    ],
)
def test_gymnasiums_checker_has_no_complaint(env):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)


@st.composite
def environments(draw):
    optional = {"buffer": st.integers(1, 8), "drop_after": st.sampled_from([0.5, 1.7, 4])}
    sharing = {"radios": st.integers(1, 3), "access": st.sampled_from(ACCESSES)}
    link = draw(real_links())
    slots = draw(st.sampled_from([link.slots, link.channels]))
    arrivals = draw(st.sampled_from([TRAFFIC, [3, 0, 1, 0, 0, 2, 9] * 5]))
    d_max, timing = draw(st.sampled_from([0, 0.4, 1, 2.5])), draw(st.sampled_from(TIMINGS))
    try:
        link = replace(link, slots=slots, **draw(st.fixed_dictionaries(sharing, optional=optional)))
        return SensingEnv(link, arrivals, d_max, periods=25, timing=timing)
    except ModelError:
        return draw(st.nothing())


def assert_same_as_controller(env, act, seed):
    seen, rewards, info = play(env, act, seed)
    assert max(rewards) <= 0 and env.observation_space.contains(np.max(seen, axis=0))
    assert info["period"] <= env.periods + math.ceil(env.d_max)

    shown = []
    make = controller(lambda observation: shown.append(observation) or act(observation))
    log = simpy_model.simulate(env.scenario(Controller(make)))
    assert -sum(rewards) == info["late"] == log.late(env.d_max)
    assert info["packets"] == log.packets
    for radio in {each[-1] for each in seen}:
        in_env, outside = ([each for each in run if each[-1] == radio] for run in (seen, shown))
        assert np.array_equal(in_env, outside[: len(in_env)])


@settings(max_examples=100)
@given(environments(), st.sampled_from([first_idle, erratic]), st.integers(0, 9))
def test_an_agent_sees_and_loses_the_same_as_a_controller(env, act, seed):
    with pytest.MonkeyPatch.context() as patch:  # a stalled controller's wait for the drain
        patch.setattr("sim.scenario._LEAST_PERIODS_TO_DRAIN", 5)
        assert_same_as_controller(env, act, seed)


def test_so_it_does_under_heavy_tails():
    arrivals = OnOff(rate=2, mean_on=4, mean_off=8, sources=3, pareto=1.5, timing="spread")
    assert_same_as_controller(SensingEnv(LINK, arrivals, 1, periods=200), first_idle, seed=1)


def test_a_seed_gives_the_packets_and_channels_of_a_scenario_with_that_seed():
    _, rewards, _ = play(SensingEnv(LINK, TRAFFIC, 1, periods=300), first_idle, seed=7)
    scenario = Scenario(LINK, Policy.from_thresholds([1, 1, 1]), TRAFFIC, periods=300, seed=7)
    assert -sum(rewards) == simpy_model.simulate(scenario).late(1) > 0


def test_the_mean_reward_is_minus_the_late_packets_of_exact():
    link = replace(LINK, memory=0.3)
    exact = ExactDelay(TRAFFIC, service_law(link, Policy.from_thresholds([1, 1, 1])))
    env = SensingEnv(link, TRAFFIC, 0.8, periods=800)
    means = np.array([sum(play(env, first_idle, seed)[1]) / env.periods for seed in range(16)])
    error = means.std(ddof=1) / math.sqrt(len(means))
    assert abs(means.mean() + TRAFFIC.mean * exact.tail(0.8)) < 4 * error
    for off_by_a_slot in (0.6, 1):
        assert abs(means.mean() + TRAFFIC.mean * exact.tail(off_by_a_slot)) > 4 * error


@pytest.mark.parametrize(
    ("keys", "d_max", "rewards"),
    [
        ({}, 0.5, [0, -3, 0, 0, 0, 0]),  # at slot 2, though they are never sent
        ({}, 1.25, [0, 0, -3, 0, 0, 0]),  # at slot 5, in the next period's sensing
        ({}, 1.5, [0, 0, 0, -3, 0, 0]),
        ({"buffer": 1}, 1.25, [-2, 0, -1, 0, 0, 0]),
        ({"drop_after": 0.25}, 2, [-3, 0, 0, 0, 0, 0]),
        ({"drop_after": 2}, 0.25, [-3, 0, 0, 0, 0, 0]),  # and not again as they are dropped
    ],
)
def test_a_packet_counts_once_in_the_step_in_which_it_turns_late(keys, d_max, rewards):
    link = Link(2, 0.5, slots=4, **keys)
    env = SensingEnv(link, [3, 0, 0], d_max, channel_states=[[0, 0]])
    assert play(env, lambda observation: 0)[1] == rewards


def test_packets_that_the_model_gives_up_on_are_late(monkeypatch):
    monkeypatch.setattr("sim.scenario._LEAST_PERIODS_TO_DRAIN", 3)
    _, rewards, _ = play(SensingEnv(LINK, [2, 1], d_max=100), lambda observation: 3)
    assert rewards == [0, 0, 0, 0, -3]


def test_the_layout_of_the_observation_and_the_mask():
    env = SensingEnv(LINK, [5, 4], d_max=9, channel_states=[[0, 1, 1], [1, 1, 0]])
    env.reset(seed=0)
    for action in (2, 0, 3):
        env.step(action)
    observation, *_, info = env.step(1)
    assert (env.view.backlog, env.view.oldest) == (6, 6)
    expected = [0, 1, 0, -1, 0, 1, 1 / 3, math.log2(7), math.log2(2.2), 0]
    assert observation.tolist() == pytest.approx(expected)
    for mask in (info.pop("action_mask"), env.action_masks(), action_mask(observation)):
        assert mask.tolist() == [1, 0, 1, 1]
    assert info == {"radio": 0, "period": 1, "packets": 9, "late": 0}


def test_the_space_holds_a_huge_backlog():
    env = SensingEnv(LINK, [10**8] * 50, d_max=1)
    seen, rewards, _ = play(env, lambda observation: 3)
    assert seen[-1] in env.observation_space and sum(rewards) == -5e9


@pytest.mark.parametrize(
    ("access", "radios"), [("turns", [0, 0, 1, 1, 2, 2]), ("parallel", [0, 1, 2, 0, 1, 2])]
)
def test_each_step_is_for_the_radio_that_decides_next(access, radios):
    env = SensingEnv(replace(LINK, radios=3, access=access), TRAFFIC, 1)
    observation, info = env.reset(seed=0)
    for radio in radios:
        assert info["radio"] == radio == round(3 * observation[-1])
        observation, *_, info = env.step(0)


@pytest.mark.parametrize("action", [3, 0, 4, -1, np.int8(3), np.array(3), np.uint64(0)])
def test_any_action_that_is_not_allowed_sends(action):
    link = Link(3, 1, slots=5)

    def act(observation):
        return action if observation[0] else np.array(0)

    env = SensingEnv(link, [4], d_max=1)
    assert play(env, act)[1] == [0, 0]
    log = simpy_model.simulate(env.scenario(Controller(controller(act))))
    assert log.counts.tolist() == [0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize("action", [1.0, True, None, (np.array(1), None), np.array([0, 1])])
def test_what_is_no_integer_is_refused_and_not_taken_for_send(action):
    env = SensingEnv(LINK, TRAFFIC, 1)
    env.reset(seed=0)
    with pytest.raises(ModelError, match="not one integer: give a channel from 0 to 2, or 3 to"):
        env.step(action)
    assert env.step(0)[-1]["period"] == 0
    with pytest.raises(ControllerError, match=r"not one integer.*in period 0, slot 0"):
        simpy_model.simulate(env.scenario(Controller(controller(lambda observation: action))))


def test_episodes_take_stretches_from_all_over_a_long_recording():
    states = np.random.default_rng(0).random((6, 3)) < 0.5
    env = SensingEnv(LINK, np.arange(8), 1, periods=3, channel_states=states)
    env.reset(seed=0)
    stretches, first_rows = set(), set()
    for _ in range(40):
        env.reset()
        scenario = env.scenario(Controller(controller(first_idle)))
        stretches.add(tuple(scenario.arrivals))
        first_rows.add(tuple(scenario.channel_states[0]))
    assert stretches == {(n, (n + 1) % 8, (n + 2) % 8) for n in range(8)}
    assert first_rows == set(map(tuple, states))


def test_each_radio_may_have_its_own_row_of_arrivals():
    env = SensingEnv(replace(LINK, radios=2, access="turns"), [[1, 0], [0, 7]], 9)
    assert env.periods == 2 and env.reset()[1]["packets"] == env.view.backlog == 1
    assert env.step(3)[-1]["packets"] == 8 and env.view.backlog == 7


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_the_middle_of_an_episode(clone):
    env = clone(SensingEnv(replace(LINK, radios=2, access="parallel"), TRAFFIC, 1))
    observation, _ = env.reset(seed=3)
    for _ in range(50):
        observation, *_ = env.step(erratic(observation))
    other = clone(env)
    for action in [0, 1, 3, 2, 3] * 10:
        assert data_equivalence(other.step(action), env.step(action), exact=True)
    assert data_equivalence(other.reset(), env.reset(), exact=True)


def test_a_controller_can_be_pickled_if_its_agent_can():
    scenario = Scenario(LINK, Policy.from_thresholds([1, 1, 1]), TRAFFIC, periods=50)
    plain = pickle.dumps(controller(first_idle))
    closure = cloudpickle.dumps(controller(lambda observation: first_idle(observation)))
    for pickled in (plain, closure):
        copied = replace(scenario, policy=Controller(pickle.loads(pickled)))
        assert simpy_model.simulate(copied) == simpy_model.simulate(scenario)


def test_a_vector_of_them_gives_each_its_seed_and_resets_it():
    system = {"link": LINK, "arrivals": TRAFFIC, "d_max": 0.4, "periods": 20}
    envs = gymnasium.make_vec("dsaq/Sensing-v0", 3, **system)
    observations, _ = envs.reset(seed=5)
    late = {}
    for _ in range(100):
        observations, _, _, truncated, info = envs.step([first_idle(x) for x in observations])
        assert np.array_equal(info["action_mask"], action_mask(observations))
        for number in np.flatnonzero(truncated):
            late.setdefault(number, info["late"][number])
    assert late == {n: play(SensingEnv(**system), first_idle, 5 + n)[2]["late"] for n in range(3)}


def test_a_step_needs_an_episode():
    env = SensingEnv(LINK, [1], 1)
    with pytest.raises(ResetNeeded, match="no episode has started"):
        env.step(0)
    play(env, first_idle)
    with pytest.raises(ResetNeeded, match="the episode is over"):
        env.step(0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link": {"channels": 3}}, "give a sim.Link"),
        ({"arrivals": {"rates": [1]}}, "give a sim.Arrivals"),
        ({"arrivals": []}, "give a sim.Arrivals"),
        ({"arrivals": [1.5]}, "whole numbers"),
        ({"arrivals": [1, 1, -1], "periods": 2}, "-1 is not allowed"),
        ({"arrivals": [1], "periods": 2}, "do not cover 2"),
        ({"d_max": [1, 2]}, "give one deadline"),
        ({"d_max": "20ms"}, "give one deadline, in periods"),
        ({"d_max": math.nan}, "give one deadline"),
        ({"periods": 0}, "periods must be a whole number from 1"),
        ({"timing": "late"}, "unknown timing"),
    ],
)
def test_bad_arguments_are_refused_at_once(changes, message):
    with pytest.raises(ModelError, match=message):
        SensingEnv(**{"link": LINK, "arrivals": TRAFFIC, "d_max": 1} | changes)


def test_only_sim_gym_needs_gymnasium_and_it_says_how_to_get_it():
    code = "import sys; sys.modules['gymnasium'] = None; import sim; print('ok'); import sim.gym"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "ok\n"
    assert "needs Gymnasium: run `pip install gymnasium`" in done.stderr.splitlines()[-1]
