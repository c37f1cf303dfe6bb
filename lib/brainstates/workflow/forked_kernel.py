"""A Jupyter kernel that is forked from its job, and so need not import again what the job already has."""

import atexit
import contextlib
import json
import os
import queue
import sys
import traceback
from typing import Any, NoReturn

import psutil
from ipykernel.kernelapp import IPKernelApp
from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner


class Client(AsyncKernelClient):
    async def wait_for_ready(self, timeout: float | None = None) -> None:
        """Ready at the kernel's first word. The usual wait goes on to listen for 0.2 s of silence."""
        for _ in range(20):
            self.kernel_info()
            with contextlib.suppress(queue.Empty):
                await self.iopub_channel.get_msg(timeout=0.1)
                return
        await super().wait_for_ready(timeout)


class ForkedKernel(psutil.Process):
    """Fork before any thread or event loop runs. The child waits until papermill asks `manager` for a kernel."""

    stdin = stdout = stderr = None  # with `poll`, what Jupyter expects of a subprocess

    def __init__(self) -> None:
        parent, (reading, self.orders) = os.getpid(), os.pipe()
        if not (pid := os.fork()):
            os.close(self.orders)
            _serve(reading, parent)
        os.close(reading)
        super().__init__(pid)

    def poll(self) -> int | None:
        try:
            return self.wait(0)
        except psutil.TimeoutExpired:
            return None

    def manager(self) -> type[AsyncKernelManager]:
        process = self

        class Provisioner(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **_: Any) -> Any:
                with open(process.orders, "w") as orders:
                    json.dump(cmd[cmd.index("-m") + 2 :], orders)  # what follows `python -m ipykernel_launcher`
                self.process, self.pid, self.pgid = process, process.pid, process.pid  # type: ignore[assignment]
                return self.connection_info

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(**options)
                self.client_factory = Client
                self.provisioner = Provisioner(parent=self, kernel_spec=self.kernel_spec)

        return Manager


def _serve(orders: int, parent: int) -> NoReturn:
    code = 1
    try:
        os.setsid()
        if numpy := sys.modules.get("numpy"):
            numpy.random.seed()  # or all jobs would draw the same "unseeded" numbers
        with open(orders) as file:
            arguments = file.read()
        if arguments:
            sys.argv = ["ipykernel_launcher", *json.loads(arguments)]
            IPKernelApp.launch_instance(parent_handle=parent)  # it ends when the job does
            atexit.unregister(IPKernelApp.instance().close)  # it can hang for seconds, and closes only sockets
        atexit._run_exitfuncs()
        code = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)
