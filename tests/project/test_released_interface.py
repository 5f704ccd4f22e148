"""Programs and command lines written for a release keep working. Additions are free."""

import argparse
import json
from pathlib import Path

import pytest

from tests.project.interface import breaches, describe_call, describe_command, describe_interface

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def today():
    return describe_interface()


@pytest.mark.parametrize("owner", RELEASED["names"])
def test_no_released_name_is_gone(today, owner):
    assert set(RELEASED["names"][owner]) - set(today["names"][owner]) == set()


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_released_call_means_the_same(today, name):
    assert breaches(RELEASED["calls"][name], today["calls"][name]) == []


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        (lambda a, b=1, *, c=2, **more: None, True),
        (lambda a=0, b=1, c=2, d=3, *, e=4, **more: None, True),
        (lambda a, b=1, **more: None, False),
        (lambda a, b=1, *, c=2: None, False),
        (lambda first, b=1, *, c=2, **more: None, False),
        (lambda a, d=3, b=1, *, c=2, **more: None, False),
        (lambda a, *, b=1, c=2, **more: None, False),
        (lambda a, /, b=1, *, c=2, **more: None, False),
        (lambda a, b=1, *, c=3, **more: None, False),
        (lambda a, b, *, c=2, **more: None, False),
        (lambda a, b=1, *, c=2, d, **more: None, False),
    ],
)
def test_the_check_tells_additions_to_a_function_from_breaches(later, is_compatible):
    released = describe_call(lambda a, b=1, *, c=2, **more: None)
    assert (breaches(released, describe_call(later)) == []) == is_compatible


@pytest.mark.parametrize(
    ("flags", "options", "is_compatible"),
    [
        (["--speed", "-s"], {"choices": ["low", "high", "top"], "default": "low"}, True),
        (["--pace"], {"choices": ["low", "high"], "default": "low"}, False),
        (["--speed"], {"choices": ["low"], "default": "low"}, False),
        (["--speed"], {"choices": ["low", "high"], "default": "high"}, False),
        (["--speed"], {"action": "store_true", "default": "low"}, False),
    ],
)
def test_the_check_tells_additions_to_a_command_from_breaches(flags, options, is_compatible):
    released, later = argparse.ArgumentParser(), argparse.ArgumentParser()
    released.add_argument("--speed", choices=["low", "high"], default="low")
    later.add_argument(*flags, **options)
    assert (breaches(describe_command(released), describe_command(later)) == []) == is_compatible
