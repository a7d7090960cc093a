"""Workers that are forks. They are made in new interpreters, since this one may run threads."""

import os
import re
import signal
import subprocess
import sys
import textwrap
from contextlib import suppress

import pandas as pd
import psutil
import pytest

from mne_singletrial.app.study import _forks

if sys.platform != "linux":
    pytest.skip("only Linux forks", allow_module_level=True)


def start(code, **options):
    """Run code beside the module's own, which spares it the package's imports."""
    prelude = f"import runpy; globals().update(runpy.run_path({_forks.__file__!r}))\n"
    command = [sys.executable, "-c", prelude + textwrap.dedent(code)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes, **options)


def output(code):
    out, err = start(code).communicate(timeout=60)
    assert not err
    return out.splitlines()


def test_workers_stay_for_the_next_pass():
    first, second = output("""
        with Forks(lambda _: os.getpid(), 2) as forks:
            for _ in range(2):
                print(*sorted({pid for _, pid in forks.run(dict.fromkeys("abcde"))}))
    """)
    assert first == second
    assert len(first.split()) == 2


def test_a_job_that_kills_its_worker_is_tried_again_last_and_no_other_is():
    *tried, finished = output("""
        def work(name):
            os.write(1, f"{name}\\n".encode())
            return os._exit(1) if name == "b" else name.upper()
        with Forks(work, 2) as forks:
            print(*sorted(result for _, result in forks.run({x: x for x in "abcd"})))
    """)
    assert (sorted(tried), tried[-1], finished) == (list("abbcd"), "b", "A C D")


def test_a_map_keeps_the_order_and_passes_errors_on():
    assert output("""
        print(map_in_forks(lambda f: f(), [lambda n=n: n * n for n in range(5)], 2))
        try:
            map_in_forks(int, ["1", "x"], 2)
        except ValueError as error:
            print("'x'" in str(error))
    """) == ["[0, 1, 4, 9, 16]", "True"]


@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_no_worker_outlives_the_command(how):
    code = """
        import time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def work(_):
            os.write(1, b"at work\\n")
            time.sleep(60)
        with suppress(KeyboardInterrupt):
            map_in_forks(work, [0, 1], 2)
    """
    with start(code, start_new_session=True) as command:
        assert [command.stdout.readline() for _ in range(2)] == ["at work\n"] * 2
        workers = psutil.Process(command.pid).children()
        try:
            os.killpg(command.pid, signal.SIGINT) if how == "Ctrl-C" else command.kill()
            assert command.communicate(timeout=20) == ("", "")  # the workers hold these pipes too
        finally:
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()


def test_the_command_forks_for_both_passes_and_gives_the_same_table(lab, tmp_path, track):
    data = lab.raw.get_data()
    files = [lab.brainvision(tmp_path / "in", f"s{n}", data=n * data) for n in (1, 2)]
    flags = [*map(str, files), "--event", "6", "--method", "group-tracker", "--no-reports"]
    code = (
        "import os, sys; from mne_singletrial.app.cli._main import main; "
        "os.register_at_fork(before=lambda: print('fork', file=sys.stderr)); sys.exit(main())"
    )
    command = [
        sys.executable,
        "-c",
        code,
        "track",
        *flags,
        "--jobs",
        "2",
        "--out",
        tmp_path / "two",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr.splitlines().count("fork") == 4  # two for the jobs, two for the figures
    assert "Event 6: 12 trials" in done.stdout
    alone = track(*flags, method=None).folder
    pd.testing.assert_frame_equal(
        *(pd.read_csv(x / "trials.csv") for x in (alone, tmp_path / "two"))
    )


def test_a_lone_recording_is_drawn_on_spare_cores_to_the_same_pictures(vhdr, tmp_path):
    def pictures(cores):
        code = (
            "import os, sys; from mne_singletrial.app.cli._main import main; "
            f"import joblib; joblib.cpu_count = lambda: {cores}; "
            "os.register_at_fork(before=lambda: print('fork', file=sys.stderr)); sys.exit(main())"
        )
        out = tmp_path / str(cores)
        flags = ["track", vhdr, "--event", "6", "--event", "1", "--out", out]
        done = subprocess.run(
            [sys.executable, "-c", code, *flags], capture_output=True, text=True, check=True
        )
        files = [*out.glob("*.html"), *sorted(out.glob(".singletrial/*.json"))]
        found = re.findall(r"iVBORw0KGgo[\w+/=]{5000,}", " ".join(x.read_text() for x in files))
        return done.stderr.splitlines().count("fork"), found

    (no_forks, alone), (forks, shared) = pictures(1), pictures(2)
    assert (no_forks, forks) == (0, 4)  # two for the small images, two for the report's
    assert len(alone) >= 9
    assert shared == alone
