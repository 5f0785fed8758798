"""Imports all that a run needs, for the process from which the soak's runs are forked."""

import importlib

from wsms_hil._report import preload

preload()
for name in (
    "tests.benches",
    "wsms_hil.sim",
    "pyvisa_py",
    "wsms_hil._cli.run",
    "wsms_hil._rig",
    "wsms_hil._workflow.verbs",
):
    importlib.import_module(name)
