"""Runs tests against an open `Publisher`."""

import asyncio
import functools

from rtpos.daemon.outputs.config import OutputConfig
from rtpos.daemon.outputs.publisher import Publisher
from tests.support.solutions import make_status


def in_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


def publishing(lossless=False, **config):
    publisher = Publisher(OutputConfig(**config), lambda: make_status(publisher), lossless)
    return publisher


def health(publisher):
    """The counters of the first output."""
    return next(iter(publisher.counters().values()))
