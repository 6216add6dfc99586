"""The steps a second of `SensingEnv`, against Gymnasium's CartPole. It needs the extra `gym`.

Each is timed in CPU time, with its resets, as `gymnasium.make` wraps it and bare. Actions are drawn
beforehand: at random for CartPole, and for the radio as the best policy takes them, or at random,
which lets the queue grow as an untrained agent does.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import gymnasium
import numpy as np
from measuring import LINK, paper_arrivals, print_table, print_targets

import sim.gym  # noqa: F401 (it registers the environment)
from analysis.optimize import optimal
from analysis.threads import one_thread
from sim import Link

STEPS = 30_000
ROUNDS = 5
Case = tuple[gymnasium.Env, list[int]]


def play(env: gymnasium.Env, act: Callable[[], int]) -> float:
    """The CPU time of `STEPS` steps, in seconds."""
    start = time.process_time()
    env.reset(seed=0)
    for _ in range(STEPS):
        _, _, terminated, truncated, _ = env.step(act())
        if terminated or truncated:
            env.reset()
    return time.process_time() - start


def at_random(env: gymnasium.Env) -> Case:
    return env, np.random.default_rng(0).integers(env.action_space.n, size=STEPS).tolist()


def by_best_policy(env: gymnasium.Env) -> Case:
    stops = optimal(LINK, paper_arrivals()).rows
    actions = []

    def act() -> int:
        view = env.unwrapped.view
        if stops[view.slot][sum(reads_idle for _, reads_idle in view.readings)]:
            actions.append(LINK.channels)
        else:
            actions.append(int(env.unwrapped.link.first_order(view.radio)[view.slot]))
        return actions[-1]

    play(env, act)
    return env, actions


def radio(link: Link, timing: str = "start") -> gymnasium.Env:
    arrivals = paper_arrivals(1 / link.radios)
    return gymnasium.make("dsaq/Sensing-v0", link=link, arrivals=arrivals, d_max=2, timing=timing)


def cases() -> Iterator[tuple[str, Case]]:
    yield "CartPole-v1", at_random(gymnasium.make("CartPole-v1"))
    yield "`paper`, best policy", by_best_policy(radio(LINK))
    yield "`paper`, random actions", at_random(radio(LINK))
    rough = replace(LINK, memory=0.8, sensing={"false_alarm": 0.1}, buffer=20, drop_after=3)
    yield "with memory, errors and loss", by_best_policy(radio(rough))
    yield "with `spread`", by_best_policy(radio(LINK, "spread"))
    for access in ("contention", "parallel"):
        link = replace(LINK, radios=3, access=access)
        yield f"3 radios, `{access}`", by_best_policy(radio(link))


def speeds() -> dict[str, np.ndarray]:
    """Steps a second, wrapped and bare. The cases take turns, so a busy spell slows all alike."""
    prepared = dict(cases())
    best = {name: np.zeros(2) for name in prepared}
    for _ in range(ROUNDS):
        for name, (env, actions) in prepared.items():
            seconds = [play(each, iter(actions).__next__) for each in (env, env.unwrapped)]
            best[name] = np.maximum(best[name], STEPS / np.array(seconds))
    return best


def main() -> None:
    one_thread()
    measured = speeds()
    ratios = {name: speed / measured["CartPole-v1"] for name, speed in measured.items()}
    print_table(
        ["steps a second", "wrapped", "bare", "over CartPole, wrapped", "bare"],
        (
            [name, *(f"{round(x, -3):,.0f}" for x in speed), *(f"{x:.2f}" for x in ratios[name])]
            for name, speed in measured.items()
        ),
    )
    print_targets(
        (f"{name}, {form}: speed over CartPole's", ratio, "≥", 1 / 3)
        for name in ("`paper`, best policy", "`paper`, random actions")
        for form, ratio in zip(("wrapped", "bare"), ratios[name], strict=True)
    )


if __name__ == "__main__":
    main()
