"""A plugin that forks the tests' kernels from a process that has done the notebooks' imports, which saves 3 s each."""

import multiprocessing
import os
import sys
from unittest import mock

import pytest

FORKS = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")


class Kernel:
    """What Jupyter expects of a subprocess."""

    stdin = stdout = stderr = None

    def __init__(self, command, env, cwd=None, **_):
        arguments = command[command.index("-m") + 2 :]  # what follows `python -m ipykernel_launcher`
        self.process = FORKS.Process(target=serve, args=(arguments, env, cwd or os.getcwd()))
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):  # for the server, if it starts now
            self.process.start()
        self.pid = self.process.pid
        self.kill = self.terminate = self.process.kill

    def poll(self):
        return self.process.exitcode

    def wait(self):
        self.process.join()
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def serve(arguments, environment, folder):
    from ipykernel.kernelapp import IPKernelApp

    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv = ["ipykernel_launcher", *arguments]
    IPKernelApp.launch_instance(parent_handle=os.getppid())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    FORKS.set_forkserver_preload(["warm_imports"])
    with (
        mock.patch("jupyter_client.provisioning.local_provisioner.launch_kernel", Kernel),
        mock.patch("os.getpgid", int),  # Jupyter may ask before the kernel leads its own group, and signals that group
    ):
        return (yield)
