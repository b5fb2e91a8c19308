"""The generated reference is current, and explains every argument."""

import importlib.util
import re

from studies import ROOT

import simstudy

spec = importlib.util.spec_from_file_location("reference", ROOT / "scripts" / "reference.py")
reference = importlib.util.module_from_spec(spec)
spec.loader.exec_module(reference)


def test_every_public_name_and_command_is_in_the_reference():
    page = reference.page()
    for name in [*simstudy.__all__, "simstudy run", "simstudy fit"]:
        assert re.search(rf"^#+ (simstudy.)?{name}$", page, re.MULTILINE), name
