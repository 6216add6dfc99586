"""Trains sb3-contrib's MaskablePPO on `SensingEnv`, and measures its tail beside dsaq's policies.

    pip install ".[gym]" sb3-contrib
    python scripts/studies/train_agent.py [FOLDER]

Prints the agent's table in docs/controllers.md. It takes some minutes on one core. FOLDER keeps
the agent, and one that is found there is not trained again.
"""

import sys
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import analysis
from sim import Arrivals, Link
from sim.controller import Make
from sim.gym import SensingEnv, action_mask, controller

LINK = Link(channels=5, p_idle=0.7, slots=6, memory=0.7)
ARRIVALS = Arrivals([[0.8, 0.2], [0.4, 0.6]], rates=[1, 5])
D_MAX = 1
STEPS = 1_500_000
DISCOUNT = 0.95
SEED = 0


def train() -> MaskablePPO:
    """Many environments at once spread the cost of a call of the network."""
    system = {"link": LINK, "arrivals": ARRIVALS, "d_max": D_MAX, "periods": 500}
    envs = make_vec_env(SensingEnv, n_envs=32, seed=SEED, env_kwargs=system)
    model = MaskablePPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=DISCOUNT),
        learning_rate=lambda share_left: 2e-3 * share_left,
        n_steps=256,
        batch_size=1024,
        n_epochs=4,
        gamma=DISCOUNT,
        gae_lambda=0.8,
        ent_coef=0.003,
        seed=SEED,
        device="cpu",
    )
    return model.learn(STEPS)


def as_controller(model: MaskablePPO) -> Make:
    @cache  # the same few observations come again and again
    def action_at(entries: tuple[float, ...]) -> int:
        observation = np.array(entries, dtype=np.float32)
        mask = action_mask(observation)
        return int(model.predict(observation, action_masks=mask, deterministic=True)[0])

    return controller(lambda observation: action_at(tuple(observation.tolist())))


def print_tails(agent: Make) -> None:
    system = {"link": LINK, "arrivals": ARRIVALS, "d_max": D_MAX}
    print("| policy | share of late packets | 95% interval |\n|---|---|---|")
    for order in ("fixed", "last_idle_first"):
        config = system | {"policies": ["lowest_tail"], "methods": ["exact"]}
        row = analysis.run(config, overrides={"link.order": order}, workers=1).tail.iloc[0]
        print(f"| `lowest_tail`, order `{order}` | {row.probability:.4f} | exact |")
    config = system | {
        "policies": [{"name": "agent", "controller": agent}],
        "methods": ["simpy"],
        "simulation": {"periods": 100_000, "seed": SEED + 1},
    }
    row = analysis.run(config, workers=1).tail.iloc[0]
    print(f"| MaskablePPO | {row.probability:.4f} | {row.ci_low:.4f} to {row.ci_high:.4f} |")


def main() -> None:
    torch.set_num_threads(1)
    with TemporaryDirectory() as temporary:
        saved = Path(sys.argv[1] if len(sys.argv) > 1 else temporary, "agent.zip")
        if not saved.exists():
            start = time.process_time()
            train().save(saved)
            print(f"Trained for {STEPS:,} steps in {time.process_time() - start:.0f} s of CPU.")
        print_tails(as_controller(MaskablePPO.load(saved, device="cpu")))


if __name__ == "__main__":
    main()
