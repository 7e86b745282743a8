"""What `make` asks of pip and uv. Both are stand-ins here: nothing is downloaded."""

import runpy
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

INSTALLER = Path(__file__).parents[1] / ".ci/install.py"


@pytest.fixture
def install(monkeypatch, tmp_path):
    """Run the installer on a pretended machine. Returns its exit status and what was installed, and how."""

    def call(
        listed="2.14.1, 2.13.0", *, present=None, platform="linux", uv_works=True, pin=None, **variables
    ):
        done = SimpleNamespace(torch=[], held=None, version=present)

        def run(command, **_):
            line = " ".join(command[2:])
            if line.startswith("pip index"):
                return SimpleNamespace(stdout=f"Available versions: {listed}")
            if command[-1] == "the-package":
                done.held = Path(command[command.index("-c") + 1]).read_text().split()
            elif line.startswith("uv") and not uv_works:
                return SimpleNamespace(returncode=1)
            elif command[-1].startswith("torch"):
                done.torch.append(line)
                done.version = "9.9+cpu"
            return SimpleNamespace(returncode=0)

        def version(name):
            if done.version is None:
                raise metadata.PackageNotFoundError(name)
            return done.version

        if pin:
            variables["CONSTRAINTS"] = str(tmp_path / "constraints.txt")
            Path(variables["CONSTRAINTS"]).write_text(f"# A comment\ntorch=={pin}\n")
        main = runpy.run_path(str(INSTALLER))["main"]
        with monkeypatch.context() as patch:
            for name in ("TORCH", "TORCH_INDEX", "CONSTRAINTS"):
                patch.setenv(name, variables.get(name, ""))
            patch.setattr(subprocess, "run", run)
            patch.setattr(metadata, "version", version)
            patch.setattr(sys, "platform", platform)
            with pytest.raises(SystemExit) as stop:
                main(["the-package"])
        done.status = stop.value.code
        return done

    return call


@pytest.mark.parametrize(
    ("machine", "ending"),
    [
        ({}, "--torch-backend cpu torch>=2.6"),
        ({"listed": "2.14.1, 2.13.0+cpu, 2.12.0+cpu"}, " torch==2.13.0+cpu"),
        ({"listed": "2.13.0+cpu, 2.12.0+cpu", "pin": "2.12.0"}, " torch==2.12.0+cpu"),
        ({"listed": "2.13.0+cpu", "pin": "2.12.0", "present": "2.13.0"}, "--torch-backend cpu torch==2.12.0"),
        ({"TORCH_INDEX": "a-mirror"}, "--index-url a-mirror torch>=2.6"),
        ({"TORCH": "any"}, "pip install -q torch>=2.6"),
        ({"platform": "darwin"}, "pip install -q torch>=2.6"),
    ],
)
def test_on_linux_torch_is_a_cpu_build_unless_the_user_asks_for_another(install, machine, ending):
    done = install(**machine)
    assert [line[-len(ending) :] for line in done.torch] == [ending]
    assert (done.status, done.held[-1]) == (0, "torch==9.9+cpu")


def test_an_installed_torch_is_kept(install):
    done = install(present="2.6.0")
    assert (done.status, done.torch, done.held) == (0, [], ["torch==2.6.0"])


def test_without_a_cpu_build_nothing_is_installed_and_the_message_gives_the_remedy(install):
    done = install(uv_works=False)
    assert (done.torch, done.held) == ([], None)
    assert "TORCH=any" in done.status
