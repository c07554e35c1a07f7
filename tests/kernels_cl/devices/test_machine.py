"""Broken and awkward machines. Each case runs in a new process, as a user's would."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from oligarch.engine.compiled import cache
from oligarch.engine.compiled.backend import choose_backend
from oligarch.kernels_cl.devices import device
from oligarch.kernels_cl.devices.inventory import DeviceInfo
from oligarch.state.errors import InputError

REPOSITORY = Path(__file__).parents[3]

BOTH_BACKENDS = """
    import json, sys
    from oligarch.engine.compiled.backend import choose_backend
    from oligarch.state.errors import OligarchError
    backend = choose_backend("auto", 1)
    try:
        choose_backend("opencl", 1)
        refusal = ""
    except OligarchError as error:
        refusal = str(error)
    name = "opencl" if backend.opencl else "numba"
    print(json.dumps([name, backend.reason, refusal, "pyopencl" in sys.modules]))
"""

# Two unit masses one unit apart, through numba and through OpenCL.
GRAVITY_SCRIPT = """
    import numpy as np
    from oligarch.engine.compiled.backend import choose_backend
    from oligarch.engine.nbody.forces import direct
    def pull(backend):
        table = np.zeros((direct.SUM_ROWS, 8))
        table[direct.SUM_POSITION, 1], table[direct.GM], table[direct.LEFT_OUT] = 1, 1, -1
        supply = direct.parallel_direct_gravity(table, 2, choose_backend(backend, 1))
        supply() if supply else direct.direct_gravity(table, 2, 0, 2)
        return table[direct.SUM_ACCELERATION, 0]
"""


def start(script, **environment):
    """A variable that is given as None is unset."""
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)],
        env={name: str(value) for name, value in (os.environ | environment).items() if value is not None},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    output, errors = process.communicate(timeout=600)
    assert process.returncode == 0, errors
    return output.strip()


def run(script, **environment):
    return finish(start(script, **environment))


def assert_falls_back(cause, **environment):
    name, reason, refusal, _ = json.loads(run(BOTH_BACKENDS, **environment))
    assert name == "numba"
    assert cause in reason
    assert cause in refusal


def fake_pyopencl(folder, platforms):
    (folder / "pyopencl.py").write_text(
        "import os\nfrom types import SimpleNamespace as Thing\n"
        "class Error(Exception): pass\n"
        "device_type = Thing(GPU=4)\n"
        f"def get_platforms(): {platforms}\n"
    )
    return {"PYTHONPATH": folder, "OLIGARCH_CACHE": folder}


@pytest.mark.parametrize(
    ("drivers", "cause"), [("", "no OpenCL platform with a device"), ("gone", "OCL_ICD_VENDORS set to gone")]
)
def test_no_platform(tmp_path, drivers, cause):
    machine = fake_pyopencl(tmp_path, "raise Error('PLATFORM_NOT_FOUND')")
    assert_falls_back(cause, OCL_ICD_VENDORS=drivers, **machine)


@pytest.fixture
def laptop(tmp_path):
    """The environment of a machine whose one device has no float64."""
    gpu = "Thing(name='Laptop', platform=Thing(name='Vendor'), type=4, extensions='cl_khr_fp16')"
    return fake_pyopencl(tmp_path, f"return [Thing(get_devices=lambda: [{gpu}])]") | {"OLIGARCH_DEVICE": ""}


def test_no_float64(laptop):
    assert_falls_back("Laptop: it has no float64", **laptop)


def test_a_script_is_told_why_it_runs_in_numba(laptop):
    process = start("from oligarch.engine import Simulation; Simulation('demo')", **laptop)
    _, errors = process.communicate(timeout=600)
    assert process.returncode == 0 and errors.count("Laptop: it has no float64") == 1


def test_a_run_says_why_once_on_the_terminal_and_once_in_its_log(laptop, oligarch, small, tmp_path):
    folder = tmp_path / "run"
    laptop.pop("OLIGARCH_CACHE")  # so that the swarm is not compiled again
    done = oligarch("run", small, "--out", folder, "--until", "1 yr", "--set", "backend=auto", **laptop)
    for text in (done.stderr, (folder / "run.log").read_text()):
        assert text.count("Using numba, because OpenCL cannot be used: Laptop: it has no float64") == 1


@pytest.mark.parametrize(("ci", "code", "outcome"), [("", 0, "3 skipped"), ("true", 1, "3 errors")])
def test_without_opencl_its_tests_are_skipped_but_fail_under_ci(laptop, tmp_path, ci, code, outcome):
    shutil.copy(REPOSITORY / "tests" / "conftest.py", tmp_path)
    (tmp_path / "test_some.py").write_text(
        "import pytest\n"
        "def test_asking(opencl): assert False\n"
        "@pytest.mark.parametrize('backend', ['numba', 'opencl', 'backend=opencl'])\n"
        "def test_cases(backend): assert backend == 'numba'\n"
    )
    process = start(f"import pytest; exit(pytest.main([{str(tmp_path)!r}]))", CI=ci, **laptop)
    output, _ = process.communicate(timeout=600)
    assert process.returncode == code and "1 passed" in output and outcome in output
    assert "OpenCL cannot be used: Laptop: it has no float64" in output


@pytest.mark.parametrize(
    ("complaint", "cause", "remembered"),
    [
        ("error: unknown target CPU 'generic'", "too old for this processor; for OpenCL, install", True),
        ("error: no space left", "a test kernel failed: error: no space left", False),
    ],
)
def test_a_compiler_that_fails_is_quoted_or_explained(tmp_path, complaint, cause, remembered):
    cpu = "Thing(name='New', platform=Thing(name='PoCL', version='9'), type=2, "
    cpu += "extensions='cl_khr_fp64', native_vector_width_double=8)"
    failure = f"clBuildProgram failed\n\nBuild on New:\n\n{complaint}\n"
    module = f"return [Thing(get_devices=lambda: [{cpu}])]\ndef Context(_): raise Error({failure!r})"
    assert_falls_back(cause, **fake_pyopencl(tmp_path, module))
    assert bool(list(tmp_path.rglob("devices/*.json"))) == remembered


def test_driver_that_dies_on_starting(tmp_path):
    assert_falls_back("could not start", **fake_pyopencl(tmp_path, "os._exit(9)"))


def test_a_driver_that_crashes_is_tried_once_in_each_process(tmp_path):
    starts = tmp_path / "starts"
    machine = fake_pyopencl(tmp_path, f"print(file=open({str(starts)!r}, 'a'), flush=True); os._exit(9)")
    for processes in (1, 2):
        run(BOTH_BACKENDS, **machine)
        assert len(starts.read_text()) == processes


def test_a_forked_worker_is_refused_and_does_not_hang(opencl, small):
    script = f"""
    import multiprocessing
    from oligarch.engine import Simulation
    from oligarch.state.config import load_config
    from oligarch.state.errors import OligarchError
    def new(backend):
        return Simulation(load_config({str(small)!r}, [f"backend={{backend}}"]))
    def step(backend):
        try:
            simulation = new(backend) if backend else inherited
            simulation.step()
        except OligarchError as error:
            return f"refused: {{error}}"
        return f"{{simulation.backend.name}}: {{simulation.backend.reason}}"
    inherited = new("opencl")
    inherited.step()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(*pool.map_async(step, ["opencl", "", "auto"]).get(300), sep="\\n")
    inherited.step()
    """
    answers = run(script).splitlines()
    assert [answer.split(":")[0] for answer in answers] == ["refused", "refused", "numba"]
    assert all('get_context("spawn")' in answer for answer in answers)


@pytest.fixture
def pocl(opencl):
    if "pthread" not in opencl.name:
        pytest.skip("only PoCL needs the linker")


def test_no_linker_even_after_a_good_start(pocl, tmp_path):
    assert_falls_back("no linker", PATH=tmp_path, COMPILER_PATH=tmp_path)


def test_no_path_even_after_a_good_start(pocl, tmp_path):
    """Python then searches some usual folders for programs, but PoCL does not."""
    machine = {"OLIGARCH_CACHE": tmp_path, "COMPILER_PATH": None}
    run(BOTH_BACKENDS, PATH=os.defpath, **machine)
    assert_falls_back("no linker (ld) on the PATH", PATH=None, **machine)


def test_a_linker_without_its_libraries(pocl, tmp_path):
    (tmp_path / "ld").write_text("#!/bin/sh\necho 'ld: cannot find -lc' >&2\nexit 1\n")
    (tmp_path / "ld").chmod(0o755)
    assert_falls_back("the linker (ld) failed: install gcc and", PATH=tmp_path, COMPILER_PATH=tmp_path)


def test_warm_start_neither_probes_nor_imports_pyopencl(opencl):
    script = "    import subprocess; subprocess.Popen = None" + BOTH_BACKENDS
    assert json.loads(run(script)) == ["opencl", "", "", False]


def test_cold_starts_at_once(opencl, tmp_path):
    script = GRAVITY_SCRIPT + "    print(pull('numba'), pull('opencl'))"
    processes = [start(script, OLIGARCH_CACHE=tmp_path) for _ in range(3)]
    assert [finish(process) for process in processes] == ["1.0 1.0"] * 3
    assert run(script, OLIGARCH_CACHE=tmp_path) == "1.0 1.0"


def copy_of_the_package(folder):
    for part in ("engine", "kernels_cl", "state"):
        shutil.copytree(REPOSITORY / part, folder / "oligarch" / part, ignore=shutil.ignore_patterns("*.pyc"))
    return folder / "oligarch"


def test_read_only_install_and_home(opencl, tmp_path):
    package = copy_of_the_package(tmp_path)
    # Permissions do not stop root, but a file where a folder should be does.
    for folder in [path for path in package.rglob("*") if path.is_dir() and path.name != "__pycache__"]:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    before = set(package.rglob("*"))
    script = GRAVITY_SCRIPT + "    print(pull('numba'), pull('opencl'), direct.__file__)"
    output = run(
        script, PYTHONPATH=tmp_path, HOME=home, XDG_CACHE_HOME=home, OLIGARCH_CACHE="", TMPDIR=tmp_path
    )
    assert output.startswith(f"1.0 1.0 {package}")
    assert set(package.rglob("*")) == before


def test_edited_callee_is_compiled_again(tmp_path):
    engine = copy_of_the_package(tmp_path) / "engine"
    header = "from oligarch.engine.compiled.jit import jit\n"
    (engine / "caller.py").write_text(
        header + "from oligarch.engine.callee import inner\n@jit\ndef outer(): return inner()\n"
    )
    script = "from oligarch.engine.caller import outer; print(outer(), len(outer.stats.cache_hits))"
    environment = {"PYTHONPATH": tmp_path, "OLIGARCH_CACHE": tmp_path / "cache"}
    (engine / "callee.py").write_text(header + "@jit\ndef inner(): return 1\n")
    assert run(script, **environment) == "1 0"
    assert run(script, **environment) == "1 1"
    (engine / "callee.py").write_text(header + "@jit\ndef inner(): return 22\n")
    assert run(script, **environment) == "22 0"


def test_cache_follows_imported_constants_but_not_the_settings(tmp_path):
    package = copy_of_the_package(tmp_path)
    (package / "engine" / "user.py").write_text(
        "from oligarch.engine.compiled.jit import jit\n"
        "from oligarch.kernels_cl import layout\n"
        "from oligarch.state.limits import MOST\n"
        "from oligarch.state.options import Options\n"
        "@jit\ndef total(): return layout.ROW + MOST\n"
    )
    script = "from oligarch.engine.user import total; print(total(), len(total.stats.cache_hits))"

    def after(file, text):
        (package / file).write_text(text)
        return run(script, PYTHONPATH=tmp_path, OLIGARCH_CACHE=tmp_path / "cache")

    (package / "state" / "options.py").write_text("class Options: pass")
    (package / "state" / "limits.py").write_text("MOST = 0")
    assert after("kernels_cl/layout.py", "ROW = 1") == "1 0"
    assert after("kernels_cl/layout.py", "ROW = 20") == "20 0"
    assert after("state/limits.py", "MOST = 300") == "320 0"
    assert after("state/options.py", "class Options: size = 1") == "320 1"


def test_cache_follows_a_name_through_its_package_to_its_own_file_alone(tmp_path):
    package = copy_of_the_package(tmp_path)
    (package / "engine" / "parts").mkdir()
    (package / "engine" / "user.py").write_text(
        "from oligarch.engine.compiled.jit import jit\n"
        "from oligarch.engine.parts import SIZE\n"
        "@jit\ndef size(): return SIZE\n"
    )
    script = "from oligarch.engine.user import size; print(size(), len(size.stats.cache_hits))"

    def after(**files):
        for name, text in files.items():
            (package / "engine" / "parts" / f"{name}.py").write_text(text)
        return run(script, PYTHONPATH=tmp_path, OLIGARCH_CACHE=tmp_path / "cache")

    exports = "from oligarch.engine.parts.one import SIZE\nfrom oligarch.engine.parts.other import MASS\n"
    assert after(__init__=exports, one="SIZE = 1", other="MASS = 1") == "1 0"
    assert after(one="SIZE = 20") == "20 0"
    assert after(other="MASS = 20") == "20 1"


def test_cache_follows_relative_guarded_and_renamed_imports(tmp_path):
    parts = copy_of_the_package(tmp_path) / "engine" / "parts"
    parts.mkdir()
    (parts / "user.py").write_text(
        "from oligarch.engine.compiled.jit import jit\n"
        "from .relative import A\n"
        "try:\n    from oligarch.engine.parts.guarded import B\nexcept ImportError:\n    B = 0\n"
        "from oligarch.engine.parts import (  # see (the package)\n    C,\n)\n"
        "@jit\ndef total(): return A + B + C\n"
    )
    script = "from oligarch.engine.parts.user import total; print(total(), len(total.stats.cache_hits))"

    def after(**files):
        for name, text in files.items():
            (parts / f"{name}.py").write_text(text)
        return run(script, PYTHONPATH=tmp_path, OLIGARCH_CACHE=tmp_path / "cache")

    assert (
        after(__init__="from .renamed import D as C", relative="A = 0", guarded="B = 0", renamed="D = 0")
        == "0 0"
    )
    assert after() == "0 1"
    assert after(relative="A = 10") == "10 0"
    assert after(guarded="B = 200") == "210 0"
    assert after(renamed="D = 3000") == "3210 0"


ONE_FUNCTION = """
    import errno, os, resource, signal, tempfile
    from oligarch.engine.compiled.jit import jit
    from oligarch.engine.compiled.backend import choose_backend
    from oligarch.kernels_cl.cache import cache_folder
    def fill_every_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    def exceed_quota(folder, make=tempfile.TemporaryFile):
        def temporary(dir):
            if str(dir).startswith(folder):
                raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
            return make(dir=dir)
        tempfile.TemporaryFile = temporary
    exec(os.environ["BEFORE"])
    from seven import seven
    seven = jit(seven)
    exec(os.environ["MEANWHILE"])
    print(seven(), len(seven.stats.cache_hits))
"""


@pytest.fixture
def compiled(tmp_path):
    """Compile one function in a new process. Returns its value with the cache's hits, and the warnings."""
    (tmp_path / "seven.py").write_text("def seven(): return 7")
    folders = {"PYTHONPATH": tmp_path, "TMPDIR": tmp_path, "OLIGARCH_CACHE": tmp_path / "cache"}

    def once(before="", meanwhile=""):
        process = start(ONE_FUNCTION, BEFORE=before, MEANWHILE=meanwhile, **folders)
        output, warnings = process.communicate(timeout=600)
        assert process.returncode == 0, warnings
        return output.strip(), warnings

    return once


def test_a_home_over_quota_gives_way_to_a_private_folder_that_lasts(compiled, tmp_path):
    over_quota, spare = f"exceed_quota('{tmp_path}/cache')", tmp_path / f"oligarch-cache-{os.getuid()}"
    output, warning = compiled(over_quota)
    assert output == "7 0" and "quota" in warning and str(spare) in warning
    assert compiled(over_quota)[0] == "7 1"
    spare.chmod(0o777)
    assert compiled(over_quota)[0] == "7 0"


def test_with_no_room_anywhere_numba_compiles_without_a_cache(compiled):
    output, warning = compiled("fill_every_disk()", "print(choose_backend('auto', 1).reason)")
    assert output == "there is no folder with room for its kernels\n7 0" and "OLIGARCH_CACHE" in warning


def test_a_cache_that_fills_up_or_is_cut_short_only_costs_time(compiled, tmp_path):
    output, warning = compiled(meanwhile="fill_every_disk()")
    assert output == "7 0" and "cannot be kept" in warning
    assert compiled() == ("7 0", "")
    for file in tmp_path.rglob("*.nb[ic]"):
        os.truncate(file, 10)
    assert [compiled(), compiled()] == [("7 0", ""), ("7 1", "")]


def test_handlers_survive_a_cold_build_in_another_thread(opencl, tmp_path):
    script = """
    import os, signal, threading, time
    from oligarch.kernels_cl.devices import device
    device.kernel_folder = lambda name: os.environ["SCRATCH"]
    seen = []
    stops = [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2]
    for number in stops:
        signal.signal(number, lambda number, frame: seen.append(number))
    worker = threading.Thread(target=pull, args=["opencl"])
    worker.start(), worker.join()
    for number in stops[::-1]:
        signal.raise_signal(number)
    print(seen == stops[::-1], choose_backend("opencl", 1).opencl.context.devices[0].max_compute_units)
    """
    survived, cores = run(GRAVITY_SCRIPT + script, SCRATCH=tmp_path).split()
    assert survived == "True"
    assert cores == "1" or "pthread" not in opencl.name


def test_a_working_gpu_is_preferred_unless_another_is_named(monkeypatch):
    found = [
        DeviceInfo(0, "cpu", "", False, 4, ""),
        DeviceInfo(1, "broken", "", True, 1, "it has no float64"),
        DeviceInfo(2, "gpu", "", True, 1, ""),
    ]
    monkeypatch.delenv("OLIGARCH_DEVICE", raising=False)
    assert device.preferred(found).name == "gpu"
    monkeypatch.setenv("OLIGARCH_DEVICE", "0")
    assert device.preferred(found).name == "cpu"
    monkeypatch.setenv("OLIGARCH_DEVICE", "7")
    with pytest.raises(InputError, match="OLIGARCH_DEVICE=7"):
        device.preferred(found)


def test_map_keeps_the_order_and_raises():
    backend = choose_backend("numba", 2)
    assert backend.map(abs, range(0, -9, -1)) == list(range(9))
    with pytest.raises(ZeroDivisionError):
        backend.map(lambda x: 1 / x, [1, 0, 2])


@pytest.mark.parametrize(
    "source",
    [
        "import a\n\n\ndef f(): pass\n\n\nimport b\n\n\ndef g(): pass\n",
        "import a\nfrom c import (x,\n\n\nb)\n\n\ndef g(): pass\n",
        "import a, b\ntext = '''import z\n\n\n'''\n",
        "import a, b",
    ],
)
def test_the_cache_finds_imports_wherever_they_stand(source):
    statements = cache._global_imports(cache._parse_imports(source.encode()))
    assert {alias.name for statement in statements for alias in statement.names} - {"x"} == {"a", "b"}
