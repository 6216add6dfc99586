"""Runs every command once, with the lowest version of each dependency that pyproject.toml allows.

    scripts/python scripts/studies/lowest_versions.py [FOLDER]

It installs uv and those versions from PyPI, into FOLDER or a temporary one, and exits with 1 if a
command fails or a declared floor cannot be installed with the others.
"""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
EXTRAS = ("cluster", "gym")
SHORT = "--set simulation.periods=5000 --set simulation.replications=2"
WORKING = (
    "--version",
    "--help",
    "fit traffic --help",
    "schema",
    "init",
    "init voip",
    "init measurements",
    "check paper.yaml",
    "optimize paper.yaml --json",
    f"run paper.yaml {SHORT} --set 'methods=[ld, exact, rare, fast, simpy]' --workers 2"
    " --set simulation.log_packets=true",
    "report results/paper",
    *(f"figure results/paper --out tail.{kind}" for kind in ("pdf", "svg", "png")),
    "table results/paper",
    "solve voip.yaml --target 1e-2 --for d_max",
    "capacity paper.yaml --target 1e-3 --json",
    "fit traffic capture.csv --period 20ms --out arrivals.yaml",
    "fit spectrum sweep.csv --channel-width 1MHz --best 8 --out link.yaml",
    f"run measurements.yaml {SHORT} --set 'sweep={{arrivals.scale: [0.8, 1]}}'",
    "fit traffic counts.xlsx --period 20ms --kind counts --out sheet.yaml",
    "fit traffic capture.pcap --period 20ms --out pcap.yaml",
)
USAGE_ERRORS = ("run", "solve paper.yaml", "figure results/paper", "fit traffic capture.csv")
# The two readers that have a library of their own.
WRITE_SAMPLES = """
import dpkt, numpy, pandas
rng = numpy.random.default_rng(0)
pandas.DataFrame({"packets": rng.poisson(2, 500)}).to_excel("counts.xlsx", index=False)
with open("capture.pcap", "wb") as file:
    writer = dpkt.pcap.Writer(file)
    packet = dpkt.ip.IP(src=bytes([192, 0, 2, 1]), dst=bytes([192, 0, 2, 2]), data=bytes(100))
    for time in rng.exponential(0.01, 1000).cumsum():
        writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=packet)), 1.7e9 + time)
"""
CHECK_ENVIRONMENT = """
from gymnasium.utils.env_checker import check_env
from sim import Link
from sim.gym import SensingEnv
check_env(SensingEnv(Link(3, p_idle=0.5), [1, 0, 2, 1], d_max=1))
"""


def install(folder: Path) -> dict[str, str]:
    """Makes the environment `folder`/lowest, and returns the version of each package in it."""
    subprocess.run([sys.executable, "-m", "venv", folder / "tools"], check=True)
    subprocess.run([folder / "tools/bin/pip", "install", "--quiet", "uv"], check=True)
    uv, lowest = [folder / "tools/bin/uv", "--quiet"], folder / "lowest"
    subprocess.run([*uv, "venv", "--clear", "--python", sys.executable, lowest], check=True)
    extras = [f"--extra={extra}" for extra in EXTRAS]
    floors = ["--resolution", "lowest-direct", "-r", ROOT / "pyproject.toml", *extras]
    for wanted in (floors, ["--no-deps", "--reinstall", ROOT]):
        subprocess.run([*uv, "pip", "install", "--python", lowest, *wanted], check=True)
    listed = subprocess.check_output([*uv[:1], "pip", "list", "--python", lowest, "--format=json"])
    return {package["name"]: package["version"] for package in json.loads(listed)}


def floors_out_of_reach(installed: dict[str, str]) -> list[str]:
    """The requirements whose floor was not the version installed, and so was not tried."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    problems = []
    optional = [each for extra in EXTRAS for each in project["optional-dependencies"][extra]]
    for requirement in project["dependencies"] + optional:
        name, floor = requirement.split(",")[0].split(">=")
        version = installed[name.replace(".", "-")]
        if not re.fullmatch(re.escape(floor) + r"(\.0)*", version):
            problems.append(f"{requirement}: the lowest that installs is {version}")
    return problems


def failed_commands(folder: Path) -> list[str]:
    """Runs them all in an empty folder, and returns what went wrong."""
    programs, problems = folder / "lowest/bin", []
    with TemporaryDirectory() as home:
        subprocess.run([programs / "python", "-I", "-c", WRITE_SAMPLES], cwd=home, check=True)
        subprocess.run([programs / "python", "-I", "-c", CHECK_ENVIRONMENT], cwd=home, check=True)
        for command in (*WORKING, *USAGE_ERRORS):
            done = subprocess.run(
                [programs / "python", "-I", programs / "dsaq", *shlex.split(command)],
                cwd=home,
                capture_output=True,
                text=True,
            )
            print(f"exit {done.returncode}: dsaq {command}", flush=True)
            if command in USAGE_ERRORS:
                is_right = done.returncode == 2 and "Usage:" in done.stderr
            else:
                is_right = done.returncode == 0
            if not is_right or "Traceback" in done.stderr or "Warning:" in done.stderr:
                problems.append(f"dsaq {command}\n{done.stderr[-2000:]}")
    return problems


def main() -> None:
    with TemporaryDirectory() as temporary:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else temporary).resolve()
        problems = floors_out_of_reach(install(folder)) + failed_commands(folder)
    if problems:
        sys.exit("\n\n".join(problems))
    print("Every command works at the lowest declared versions.")


if __name__ == "__main__":
    main()
