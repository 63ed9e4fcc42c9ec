"""Compile every program with CmdStan, into the cache in which the tests and chapters find them."""

from rtlib.core.files import STAN_DIR
from rtlib.core.inference.engines import cmdstan_model, program_source

PROGRAMS = sorted(path.stem for path in STAN_DIR.glob("*.stan"))

if __name__ == "__main__":
    for name in PROGRAMS:
        cmdstan_model(program_source(name))
