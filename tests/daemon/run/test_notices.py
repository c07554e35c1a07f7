from types import SimpleNamespace

from oligarch.daemon.run.configs import resolved
from oligarch.daemon.run.new_folder import create_run
from oligarch.daemon.run.runner import Runner
from oligarch.engine.macro_step import MacroStep
from oligarch.state.config.sources import config_toml, source_table
from oligarch.state.host.files import write_atomically


def test_a_notice_is_logged_once_in_the_life_of_a_run(monkeypatch, tmp_path):
    def noticing(step, before, poll, whole=MacroStep.whole):
        state = whole(step, before, poll)
        state.notices["age"] = "Young." if state.step < 2 else "Old."
        return state

    monkeypatch.setattr(MacroStep, "whole", noticing)
    changes = ["swarm.enabled=false", "backend=numba"]
    folder = create_run(tmp_path / "run", resolved(source_table("demo"), changes))
    watch = SimpleNamespace(started=0.0, check=lambda: None, lock_loss=lambda: "", close=lambda: None)
    for until in ("50 kyr", "100 kyr"):
        config = resolved(source_table("demo"), [*changes, f"until={until}"])
        write_atomically(folder.config_file, config_toml(config).encode())
        Runner(folder, watch).run()
    text = folder.log_file.read_text()
    assert "Resuming at" in text and (text.count("INFO Young."), text.count("INFO Old.")) == (1, 1)
