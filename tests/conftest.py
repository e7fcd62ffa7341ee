import os
from importlib.metadata import version
from pathlib import Path

import pytest

from calibrate.cli import collect_garbage_rarely

ROOT = Path(__file__).resolve().parents[1]
UNOPTIMISED = "JAX_DISABLE_MOST_OPTIMIZATIONS"

# Compiling is most of the suite's time, so its workers and subprocesses share what they compile.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".pytest_cache" / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
# Noting where each operation came from is a good share of lowering a program, and only a profiler reads it.
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
# The workers already fill the cores, and threads that wait for each other then crawl.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Most programs run once, so optimising their machine code costs more than it saves, and XLA's older code
# generator takes half the time. `make test-codegen` sets XLA_FLAGS, and so compiles as users do.
if "XLA_FLAGS" not in os.environ:
    os.environ.setdefault(UNOPTIMISED, "1")
    if version("jaxlib").startswith("0.10."):
        os.environ["XLA_FLAGS"] = (
            "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1 "
            # Compiling in parts needs idle cores, and hundreds of such programs use up a process's mappings.
            "--xla_cpu_parallel_codegen_split_count=1"
        )
collect_garbage_rarely()

# Each line shares programs, so one worker takes all of it. The longest go first, so that both end together.
GROUPS = (
    ("fitting", "diagnostics", "families", "report", "test_model_file.py", "books", "cli"),
    ("conformance",),
    ("contracts",),
    ("simulation",),
    ("models", "engines"),
    ("test_pricing.py", "test_smile.py", "test_implied.py"),
    ("risk",),
)


def _place(item):
    """The folder of `tests` that holds it, or its own file."""
    return item.nodeid.partition("::")[0].removeprefix("tests/").partition("/")[0]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    ranks = {place: rank for rank, places in enumerate(GROUPS) for place in places}
    items.sort(key=lambda item: ranks.get(_place(item), len(GROUPS)))
    for item in items:
        place = _place(item)
        item.add_marker(pytest.mark.xdist_group(GROUPS[ranks[place]][0] if place in ranks else place))
        if place == "simulation":
            item.add_marker(pytest.mark.optimised)


@pytest.fixture(autouse=True)
def _optimising(request, monkeypatch):
    """For the tests marked `optimised`, and the processes that they start."""
    import jax

    if request.node.get_closest_marker("optimised"):
        monkeypatch.setenv(UNOPTIMISED, "0")
        if jax.config.read(UNOPTIMISED.lower()):
            jax.clear_caches()  # or it would inherit slow programs
    jax.config.update(UNOPTIMISED.lower(), os.environ.get(UNOPTIMISED) == "1")


@pytest.fixture(scope="session")
def market_data():
    """The folder of real quotes, which belong to exchanges and are not part of the project."""
    folder = Path(os.environ.get("JAXVOL_MARKET_DATA", ROOT.parent / "shared" / "market-data"))
    if not folder.is_dir():
        pytest.skip("real quotes are absent: set JAXVOL_MARKET_DATA to their folder")
    return folder


@pytest.fixture
def compilations():
    """A list that grows by one for each program that JAX lowers, whether or not a cache then has it."""
    import jax

    seen = []

    def listen(event, _seconds, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
