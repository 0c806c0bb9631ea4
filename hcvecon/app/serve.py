"""Starts the app on this computer alone."""

import hashlib
import logging
import os
import secrets
import socket
import sys
import threading
import webbrowser
from pathlib import Path

import uvicorn

import hcvecon as hv
from hcvecon.app.desk import Desk, desks_in
from hcvecon.app.form import study_desk
from hcvecon.app.guard import Guard
from hcvecon.app.site import Site
from hcvecon.files.studies.beside import own_folder_only
from hcvecon.study.study import as_text

LOOPBACK = "127.0.0.1"
_LONGEST_MESSAGE = 1_000_000  # bytes, over the websocket; files do not go that way


def serve(source: str | None, folder: Path, port: int, browser: bool) -> None:
    """Until Ctrl-C. `folder` keeps the user's work, and a `port` of 0 is any that is free."""
    logging.getLogger("hcvecon").addHandler(logging.NullHandler())  # the page shows a study's warnings
    folder = folder.expanduser().resolve()
    with _listening(port) as listener:
        opened = "" if source is None else f"&work={_desk_for(source, folder).name}"
        host, token = f"{LOOPBACK}:{listener.getsockname()[1]}", secrets.token_hex(24)
        print(address := f"http://{host}/?token={token}{opened}", flush=True)
        print(f"Your work is saved in {folder} as you go. Ctrl-C stops the app.", file=sys.stderr, flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        config = uvicorn.Config(
            Guard(Site(folder).app, host, token),
            log_level="warning",
            proxy_headers=False,
            ws_max_size=_LONGEST_MESSAGE,
            timeout_graceful_shutdown=2,
        )
        uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise hv.InputError(f"Port {port} cannot be used: {cause}. Leave out --port to take any.") from None


def _desk_for(source: str, folder: Path) -> Desk:
    """A study that was opened before, and has not changed since, comes back with its edits."""
    with own_folder_only():
        study = hv.load_study(source)
    origin = hashlib.sha256(as_text(study).encode()).hexdigest()
    earlier = [desk for desk in desks_in(folder).values() if desk.label.origin == origin]
    return earlier[0] if earlier else study_desk(folder, study, origin)
