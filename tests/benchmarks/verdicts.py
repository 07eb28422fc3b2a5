"""How often the grader is wrong, on seeded benches whose true margin is known by construction.

Run `python -m tests.benchmarks.verdicts [SECTION...]`. The exit status is 1 if any verdict beyond ±1 dB is false, but
for regrowth that an unknown receiver made, which the rules fail. Develop on seeds under FIRST_SEED, and move that on if
one of its benches leads to a change.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from band2.cli.process import tune_process
from tests.benchmarks import methods, receivers
from tests.benchmarks.trials import table

FIRST_SEED = 12_000
SECTIONS = {
    "unknown": ("Fault of an unknown receiver", receivers.unknown_receiver, 600),
    "wrong-profile": ("Receiver, with a wrong profile", receivers.wrong_profile, 300),
    "measured-profile": ("Receiver, with a measured profile", receivers.measured_profile, 250),
    "methods": ("Method", methods.trial, 250),
}

if __name__ == "__main__":
    false = []
    with ProcessPoolExecutor(initializer=tune_process) as pool:
        for name in sys.argv[1:] or SECTIONS:
            heading, trial, count = SECTIONS[name]
            done = list(pool.map(trial, range(FIRST_SEED, FIRST_SEED + count)))
            print(*table(heading, done), "", sep="\n", flush=True)
            false += [each for each in done if each.wrong and each.clear]
    sys.exit(any((each.row, each.verdict) != ("distortion", "fail") for each in false))
