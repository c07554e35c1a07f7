import shutil

import msgpack
import numpy as np
import pytest
import zstandard

from oligarch.state import open_run
from oligarch.state.errors import InputError
from oligarch.state.run_folder import checkpoints
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.state.run_folder.folder import RunFolder
from oligarch.state.step_memory import OrbitMemory
from oligarch.state.tables.runs import TABLES


def unpacked(path):
    return msgpack.unpackb(zstandard.decompress(path.read_bytes()))


def array(table):
    return np.frombuffer(table["data"], table["dtype"]).reshape(table["shape"])


@pytest.mark.parametrize("version", range(1, checkpoints.VERSION + 1))
def test_a_run_of_each_format_version_opens_whole_and_resumes(oligarch, data, tmp_path, version):
    path = shutil.copytree(data / f"format-{version}", tmp_path / "run")
    raw, run = unpacked(RunFolder(path).checkpoint_files()[-1].path), open_run(path)
    assert (raw["format"], raw["version"]) == ("oligarch-checkpoint", version)
    assert (array(raw["landed"]["bodies"]["position"]) == run.state.bodies.position).all()
    assert (array(raw["landed"]["swarm"]["mass"]) == run.state.swarm.mass).all()
    assert raw["landed"]["events"]["kind"] == run.events["kind"].tolist()
    assert {name for name in TABLES if not len(run.table(name))} == {"dust", "planetesimals"}

    oligarch("resume", path, "--until", f"{run.time + 500} yr")
    status = oligarch.json("status", path)
    assert status["time_yr"] == run.time + 500 and status["errors"]["solid_mass"] < 1e-12
    assert open_run(path).history[: len(run.history)].tobytes() == run.history.tobytes()


def test_a_dusty_run_of_format_2_opens_whole_and_resumes(oligarch, data, tmp_path):
    path = shutil.copytree(data / "format-2-dust", tmp_path / "run")
    raw, run = unpacked(RunFolder(path).checkpoint_files()[-1].path)["landed"], open_run(path)
    assert (array(raw["dust"]["mass"]) == run.state.dust.mass).all()
    assert (array(raw["composition"]["annuli"]) == run.state.composition.annuli).all()
    assert len(run.table("dust")) and len(run.table("planetesimals"))
    oligarch("resume", path, "--until", f"{run.time + 500} yr")
    assert oligarch.json("status", path)["errors"]["solid_mass"] < 1e-12


ORBIT_MEMORY_OF_FORMAT_2 = {
    "spared": ["comet"],
    "heavy_moons": ["moon"],
    "step": 0.0,
    "long_step": 0.0,
    "pace": 0.125,
    "level": 0,
    "long_level": 2,
    "predictable_until": 5e3,
    "chaotic": True,
    "work_to_audit": 0.0,
    "work_to_small_audit": -3.0,
    "small_audits": 4,
    "guide_all": True,
}


def with_step_memory(data, path, orbit_memory, clocks):
    raw = unpacked(RunFolder(data / "format-2").checkpoint_files()[-1].path)
    raw["state"]["orbit_memory"], raw["state"]["swarm"]["clocks"] = orbit_memory, clocks
    path.write_bytes(zstandard.compress(msgpack.packb(raw)))
    return raw["state"]


@pytest.mark.parametrize("full", [True, False])
def test_the_step_memory_of_format_2_is_written_as_it_was_read(data, tmp_path, full):
    """A zero is kept and an absent key stays absent, or the state's hash would change."""
    keys = ("time", "dt", "drifted", "passed", "unpaid", "stirring") * full
    clocks = {
        key: {"dtype": "<f8", "shape": [6], "data": np.full(6, float(n)).tobytes()}
        for n, key in enumerate(keys)
    }
    raw = with_step_memory(data, tmp_path / "old.ckpt", ORBIT_MEMORY_OF_FORMAT_2 if full else {}, clocks)
    checkpoint = checkpoints.read_checkpoint(tmp_path / "old.ckpt")
    checkpoints.write_checkpoint(tmp_path / "new.ckpt", checkpoint)
    assert unpacked(tmp_path / "new.ckpt")["state"] == raw
    if full:
        memory = OrbitMemory(("comet",), ("moon",), 0.0, 0.0, 0.125, 0, 2, 5e3, True, 0.0, -3.0, 4, True)
        assert checkpoint.state.orbit_memory == memory
        assert memory.for_fork() == OrbitMemory(ejection_exempt=("comet",), heavy_moons=("moon",))
        assert [values[0] for values in vars(checkpoint.state.swarm.clocks).values()] == [*range(6)]


def test_an_unknown_key_of_the_step_memory_is_refused(data, tmp_path):
    with_step_memory(data, tmp_path / "x.ckpt", {"stepp": 1.0}, {})
    with pytest.raises(InputError, match=r"damaged.*'stepp'"):
        checkpoints.read_checkpoint(tmp_path / "x.ckpt")


def test_older_versions_pass_through_their_migrations(unbroken, monkeypatch):
    path = unbroken.checkpoint_files()[-1].path
    monkeypatch.setattr(
        checkpoints, "MIGRATIONS", {checkpoints.VERSION: lambda old: old | {"device": "migrated"}}
    )
    monkeypatch.setattr(checkpoints, "VERSION", checkpoints.VERSION + 1)
    assert checkpoints.read_checkpoint(path).device == "migrated"


def test_what_is_not_a_usable_checkpoint_is_refused(unbroken, tmp_path, monkeypatch):
    intact, path = unbroken.checkpoint_files()[-1].path, tmp_path / "x.ckpt"
    stream = zstandard.ZstdCompressor(write_content_size=False)
    monkeypatch.setattr(checkpoints, "SIZE_LIMIT", 2**21)
    for content, cause in (
        (b"", "not an Oligarch checkpoint"),
        (b"name,mass\n" * 10, "not an Oligarch checkpoint"),
        (unbroken.snapshot_files()[0].path.read_bytes(), "not an Oligarch checkpoint"),
        (zstandard.compress(msgpack.packb(unpacked(intact) | {"version": 99})), "version 99, newer"),
        (zstandard.compress(msgpack.packb(unpacked(intact) | {"state": {}})), "damaged"),
        (zstandard.compress(bytes(2**23)), "limit of 2 MiB"),
        (stream.compress(msgpack.packb(unpacked(intact) | {"pad": bytes(2**23)})), "limit of 2 MiB"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"x.ckpt.*{cause}"):
            checkpoints.read_checkpoint(path)


def test_no_flipped_bit_or_truncation_is_misread(unbroken, tmp_path):
    intact, path = unbroken.checkpoint_files()[-1].path, tmp_path / "x.ckpt"
    content, expected = intact.read_bytes(), state_hash(checkpoints.read_checkpoint(intact).shown)
    for place in [*range(20), *range(20, len(content), 97), len(content) - 1]:
        for damaged in (
            content[:place],
            content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :],
        ):
            path.write_bytes(damaged)
            try:
                assert state_hash(checkpoints.read_checkpoint(path).shown) == expected
            except InputError as error:
                assert "x.ckpt" in str(error)
