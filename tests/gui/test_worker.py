from gisann.gui.studio.worker import Worker

# It leaves a temporary folder, as a job does that is killed while it reads a file.
MODULE = "import tempfile\ntempfile.mkdtemp(prefix='read')\n"


def test_it_warms_up_after_an_early_job_and_leaves_no_temporary_files(qtbot, tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text(MODULE)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    worker, errors = Worker(("slow_to_import",), None), []
    worker.ask("no.job", on_result=print, on_error=errors.append)
    try:
        qtbot.waitUntil(lambda: bool(errors and list(scratch.glob("*/read*"))), timeout=60_000)
    finally:
        worker.close()
    qtbot.waitUntil(lambda: not list(scratch.iterdir()), timeout=60_000)
