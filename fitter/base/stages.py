"""What a wait is for. The command line shows these; from Python, the logger "truncmom" does."""

import logging

LOGGER = "truncmom"


def announce(stage: str) -> None:
    logging.getLogger(LOGGER).info(stage)
