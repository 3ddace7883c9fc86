"""An installed gr-mud, and the faults that installations have in the field.

These install the existing build. tests/whole_installs.sh builds and installs each way afresh."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.mud import _build
from gr_mud.register import with_blocks
from support import ROOT
from support.commands import packets

BUILD = Path(_build.__file__).parents[3]
CMAKE = shutil.which("cmake")


class User:
    """Someone with a home of their own and gr-mud in a prefix there, who knows no checkout."""

    def __init__(self, home):
        self.home, self.prefix = home, home / "Ann's radio"
        path = [p for p in os.get_exec_path() if not Path(p).is_relative_to(BUILD)]
        self.env = {"HOME": str(home), "PATH": os.pathsep.join(path), "LANG": "C.UTF-8"}
        self.env |= {k: v for k, v in os.environ.items() if k.startswith(("OPENBLAS", "LD_"))}
        # Naming the component keeps the list of files apart from that of a real install.
        install = ["--install", BUILD, "--prefix", self.prefix, "--component", "Unspecified"]
        self.run(CMAKE, *install)
        self.command = self.prefix / "bin" / "gr_mud"
        self.examples = self.prefix / "share/gnuradio/examples/mud"
        self.package = next(self.prefix.glob("lib*/python*/*/gnuradio/mud"))
        self.packages = self.package.parents[1]
        # As './dev install' does, put beside gr-mud the requirements that the system lacks.
        for entry in next(Path(sys.prefix).glob("lib/python*/site-packages")).iterdir():
            (self.packages / entry.name).symlink_to(entry)

    def run(self, *command, status=0):
        result = subprocess.run(
            list(map(str, command)), env=self.env, cwd=self.home, capture_output=True, text=True
        )
        output = result.stdout + result.stderr
        assert result.returncode == status, output
        return output if status else result.stdout

    def faults(self, *command):
        """What the doctor finds: for each subject, the cause and the line that mends it."""
        report = self.run(*(command or [self.command]), "doctor", status=1)
        assert "Traceback" not in report
        faults = [part.partition(": ") for part in report.split("\nFAULT ")[1:]]
        return {
            subject: (rest.split("\n      run: ")[0], rest.split("run: ")[1].splitlines()[0])
            for subject, _, rest in faults
        }

    def claim_built_for(self, name, value):
        with (self.package / "_build.py").open("a") as record:
            record.write(f"{name} = {value!r}\n")


@pytest.fixture
def user(tmp_path):
    return User(tmp_path)


def test_installed_copy_simulates_and_receives_without_the_checkout(user):
    assert "linear" in user.run(user.examples / "uplink_sim.py", "--runs", 1)
    link = "--link", user.examples / "link.yml"
    sent = user.run(user.command, "transmit", "air", *link, "--slots", 1, "--users", "2,5")
    received = user.run(user.command, "receive", "air.sigmf-meta", *link, "--json")
    assert len(packets(sent)) == 2 and packets(received) == packets(sent)

    libraries = user.run("ldd", next(user.package.glob("_native*")))
    assert str(user.prefix) in next(line for line in libraries.splitlines() if "-mud" in line)
    for file in user.prefix.rglob("*"):
        if file.is_file() and file.suffix in ("", ".py", ".txt", ".cmake"):
            assert file.is_symlink() or os.fsencode(BUILD) not in file.read_bytes(), file


def test_doctors_line_makes_grc_compile_an_example_from_another_prefix(user):
    faults = user.faults()
    assert "is not in GRC's search path" in faults["GRC's blocks"][0]
    assert "which runs GRC" in faults["GRC's import"][0]
    user.run("sh", "-c", faults["GRC's blocks"][1])
    assert "FAULT" not in user.run(user.command, "doctor")
    user.run("grcc", "-o", user.home, user.examples / "uplink_sim.grc")
    assert "mud." in (user.home / "uplink_sim_gui.py").read_text()

    user.run(user.command, "register", "--undo")
    assert not list(user.home.glob(".local/**/gr_mud.pth"))
    assert "radio/share" not in next(user.home.rglob("config.conf")).read_text()


def test_doctor_finds_the_blocks_of_another_version(user):
    stale = user.home / "old blocks"
    stale.mkdir()
    (stale / "mud_awgn.block.yml").write_text("id: mud_awgn\n")
    user.env["GRC_BLOCKS_PATH"] = f"{user.prefix}/share/gnuradio/grc/blocks:{stale}"
    cause, cure = user.faults()["GRC's blocks"]
    assert "another version" in cause
    user.run("sh", "-c", cure.replace("sudo", "false"))
    assert not list(stale.iterdir())


def test_another_gnu_radio_is_named_with_the_cure(user):
    user.claim_built_for("GNURADIO", "3.10.1.1")
    output = user.run(user.command, "receive", "--help", status=1)
    assert f"built for GNU Radio 3.10.1.1, but this is {gr.version()}" in output
    assert shlex.join(["./dev", "install", str(user.prefix)]) in output
    assert "Traceback" not in output


def test_doctor_names_another_pybind11_and_keeps_the_loaders_words(user):
    user.claim_built_for("PYBIND11", "1.8.1")
    next(user.package.glob("_native*")).write_bytes(b"")
    cause, cure = user.faults()["import"]
    assert "pybind11 1.8.1" in cause and f"pybind11 {_build.PYBIND11}" in cause
    assert "file too short" in cause and cure.startswith("./dev install")


def test_doctor_survives_a_module_that_crashes_and_lists_lacking_packages(user):
    (user.package / "__init__.py").write_text("import os; os.kill(os.getpid(), 9)")
    user.claim_built_for("REQUIREMENTS", ["scipy>=999", "tqdm", "never-installed"])
    faults = user.faults()
    assert "ended with status -9" in faults["import"][0]
    assert faults["packages"][0].endswith("lacks scipy>=999, never-installed")


def test_doctor_mends_a_venv_that_cannot_see_gnu_radio(user):
    user.run(os.path.realpath(sys.executable), "-m", "venv", "--without-pip", "a venv")
    python = user.home / "a venv/bin/python"
    cause, cure = user.faults(python, user.command)["interpreter"]
    assert "cannot import GNU Radio" in cause
    user.run("sh", "-c", f"{cure} --without-pip")
    user.run(python, "-c", "import gnuradio.gr")


def test_doctor_mends_a_numpy_that_hides_gnu_radios(user):
    foreign = user.home / "extra" / "numpy"
    foreign.mkdir(parents=True)
    (foreign / "__init__.py").write_text("__version__ = '9.0.0'")
    user.env["PYTHONPATH"] = str(foreign.parent)
    cause, cure = user.faults()["interpreter"]
    assert f"NumPy 9.0.0 hides the NumPy {np.__version__}" in cause
    user.run("sh", "-c", cure)
    assert "interpreter" not in user.faults()


def test_wheel_holds_numpy_to_gnu_radios_and_our_requirements_left_it_alone():
    code = "from wheel_dependencies import *; print(*dynamic_metadata({}, {})['dependencies'])"
    command = [sys.executable, "-B", "-c", code]
    needed = subprocess.check_output(command, cwd=ROOT / "cmake", text=True).split()
    assert needed == ["numpy=={}.{}.*".format(*np.__version__.split(".")), *_build.REQUIREMENTS]
    assert not Path(np.__file__).is_relative_to(sys.prefix)


def test_foreign_pybind11_is_refused_before_anything_is_compiled(tmp_path):
    (tmp_path / "pybind11Config.cmake").write_text("set(pybind11_VERSION 9.1.0)")
    command = [CMAKE, "-GNinja", "-S", ROOT, "-B", tmp_path / "b", f"-Dpybind11_DIR={tmp_path}"]
    result = subprocess.run(command, capture_output=True, text=True)
    message = " ".join(result.stderr.split())
    assert result.returncode != 0 and f"built with pybind11 {_build.PYBIND11}" in message
    assert "holds 9.1.0" in message


def test_cpp_program_links_with_find_package(user):
    source = ROOT / "tests" / "consumer"
    user.run(CMAKE, "-S", source, "-B", "app", "-GNinja", f"-DCMAKE_PREFIX_PATH={user.prefix}")
    user.run(CMAKE, "--build", "app")
    assert user.run(user.home / "app" / "consumer").split()[-2:] == ["awgn", "64"]


def test_uninstall_removes_all_of_ours_and_nothing_else(user):
    for link in filter(Path.is_symlink, list(user.packages.iterdir())):
        link.unlink()
    user.run(user.command, "--help")
    ours = [path for path in user.prefix.rglob("*") if not path.is_dir()]
    manifest = user.home / "manifest"
    manifest.write_text("\n".join(str(path) for path in ours if path.suffix != ".pyc"))
    (user.examples / "mine.grc").touch()
    user.run(CMAKE, f"-DMANIFEST={manifest}", "-P", ROOT / "cmake" / "uninstall.cmake")
    assert [path.name for path in user.prefix.rglob("*") if not path.is_dir()] == ["mine.grc"]
    assert list(user.prefix.rglob("*mud*")) == [user.examples]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "[grc]\nlocal_blocks_path = /new\n"),
        ("# mine\n[grc]\nx = 1\n", "# mine\n[grc]\nlocal_blocks_path = /new\nx = 1\n"),
        ("[grc]\nlocal_blocks_path=/a:/old:/new\n", "[grc]\nlocal_blocks_path = /a:/new\n"),
        (
            "[log]\nlocal_blocks_path=/a",
            "[log]\nlocal_blocks_path=/a\n[grc]\nlocal_blocks_path = /new\n",
        ),
    ],
)
def test_registering_keeps_the_users_other_settings(before, after):
    assert with_blocks(before, ["/new"], ["/old"]) == after
