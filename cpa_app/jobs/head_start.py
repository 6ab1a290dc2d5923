"""Imported by the fork server, this does once what would cost every job its first second."""

import gc

from numba.core.registry import cpu_target

from cpa_core.support.unit_names import registry

registry()
cpu_target.target_context.refresh()
# A job's collections would otherwise walk, and so copy, all that it shares with the fork server.
gc.freeze()
