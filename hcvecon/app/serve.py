"""Serves the app to this computer alone: who may reach it, and which page an address leads to."""

import hashlib
import logging
import os
import secrets
import socket
import sys
import threading
import webbrowser
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, parse_qsl, urlencode

import uvicorn
from shiny import App, Inputs, Outputs, Session, reactive
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import hcvecon as hv
from hcvecon.app import psa_page, start_page, study_page, widgets
from hcvecon.app.form import create_study_project
from hcvecon.app.project import LARGEST_UPLOAD, TOO_LARGE, Project, list_projects
from hcvecon.app.psa_session import PsaSession
from hcvecon.app.session import ProjectSession
from hcvecon.app.study_session import StudySession
from hcvecon.files.studies.side_tables import own_folder_only
from hcvecon.study.study import as_text

LOOPBACK = "127.0.0.1"
_LONGEST_MESSAGE = 1_000_000  # bytes, over the websocket; files do not go that way
_NO_TOKEN = "Open the whole address that `hcvecon app` printed. It is new each time that the app starts."
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def serve(source: str | None, folder: Path, port: int, browser: bool) -> None:
    """Until Ctrl-C. `folder` keeps the user's work, and a `port` of 0 is any that is free."""
    logging.getLogger("hcvecon").addHandler(logging.NullHandler())  # the page shows a study's warnings
    folder = folder.expanduser().resolve()
    with _listen(port) as listener:
        opened = "" if source is None else f"&work={_open_study(source, folder).name}"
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


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise hv.InputError(f"Port {port} cannot be used: {cause}. Leave out --port to take any.") from None


def _open_study(source: str, folder: Path) -> Project:
    """A study that was opened before, and has not changed since, comes back with its edits."""
    with own_folder_only():
        study = hv.load_study(source)
    origin = hashlib.sha256(as_text(study).encode()).hexdigest()
    earlier = [project for project in list_projects(folder).values() if project.label.origin == origin]
    return earlier[0] if earlier else create_study_project(folder, study, origin)


@dataclass(frozen=True)
class Guard:
    """The token is the first part of every path. A cookie would also go to this computer's other servers."""

    app: ASGIApp
    host: str  # with its port
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        elif (answer := self._intercept(scope)) is None:
            await self.app({**scope, "root_path": f"/{self.token}"}, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, which makes it a 403
        else:
            await answer(scope, receive, send_with_headers)

    def _intercept(self, scope: Scope) -> ASGIApp | None:
        """What a request gets if it may not reach the app."""
        headers, own = Headers(scope=scope), f"http://{self.host}"
        if headers.getlist("host") != [self.host] or headers.getlist("origin") not in ([], [own]):
            return PlainTextResponse(f"The app answers only its own page, at {own}.", 403)
        query = dict(parse_qsl(scope["query_string"].decode("latin-1")))
        if scope["path"] == "/" and self._is_token(query.pop("token", "")):
            return RedirectResponse(f"/{self.token}/?{urlencode(query)}".removesuffix("?"), 303)
        if not self._is_token(scope["path"][1:].partition("/")[0]):
            return PlainTextResponse(_NO_TOKEN, 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must say how large it is.", 411)
        if int(headers.get("content-length", 0)) > LARGEST_UPLOAD:
            return PlainTextResponse(TOO_LARGE, 413)
        return None

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode("utf-8", "replace"), self.token.encode())


class Site:
    """A tab is on one project, which its address names. Without one it is on the first page."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sessions: dict[str, ProjectSession] = {}
        self.app = App(self._page, self._serve, static_assets={"/www": Path(__file__).with_name("www")})
        self.app.on_shutdown(self._stop)

    def _stop(self) -> None:
        for session in self.sessions.values():
            session.stop_workers()

    def _find_session(self, name: str) -> ProjectSession | None:
        project: Project | None = list_projects(self.folder).get(name)
        if project and name not in self.sessions:
            self.sessions[name] = (
                StudySession(project) if project.label.kind == "study" else PsaSession(project)
            )
        return self.sessions[name] if project else None

    def _page(self, request: Request) -> Any:
        session = self._find_session(request.query_params.get("work", ""))
        if session is None:
            return widgets.page("", start_page.layout(self.folder))
        if isinstance(session, StudySession):
            body = study_page.layout(session.form, request.query_params.get("screen"))
        else:
            body = psa_page.layout()
        return widgets.page(session.project.label.title, body)

    def _serve(self, input: Inputs, output: Outputs, tab: Session) -> None:
        with reactive.isolate():
            session = self._find_session(parse_qs(tab.clientdata.url_search()[1:]).get("work", [""])[0])
        if session is None:
            start_page.serve(input, tab, self.folder)
            return
        for other in self.sessions.values():
            if other is not session and not other.tabs and not other.busy.now:
                other.stop_workers()
        _synchronise_tab(input, tab, session)
        widgets.serve_status(session)
        if isinstance(session, StudySession):
            study_page.serve(session)
        elif isinstance(session, PsaSession):
            psa_page.serve(input, session)


def _synchronise_tab(input: Inputs, tab: Session, session: ProjectSession) -> None:
    """A tab sends only what its user changes, so one that is out of date can overwrite nothing."""
    shown: dict[str, str] = {}
    session.cells.set(session.project.cells())  # another app may have the same folder open

    @tab.on_ended
    def _closed() -> None:
        session.tabs.pop(tab.id, None)

    @reactive.effect
    def _screen() -> None:
        session.tabs[tab.id] = input.screen() if "screen" in input else ""
        with reactive.isolate():
            session.refresh()

    @reactive.effect(priority=2)
    @reactive.event(input.edit)
    def _edit() -> None:
        changes = {str(key): str(text) for key, text in input.edit().items()}
        shown.update(changes)
        try:
            session.notice.set("")  # it was about what is now being changed
            session.edit(changes)
        except OSError as error:
            session.notice.set(f"That edit could not be saved in {session.project.folder}: {error.strerror}.")

    @reactive.effect(priority=1)
    @reactive.event(input.action)
    def _act() -> None:
        session.act(input.action()["action"], input.action()["argument"])

    @reactive.effect
    async def _cells() -> None:
        cells = dict.fromkeys(shown, "") | dict(session.cells())
        changes = {key: text for key, text in cells.items() if shown.get(key, "") != text}
        shown.update(changes)
        await tab.send_custom_message("cells", {"cells": changes})

    @reactive.effect
    async def _remarks() -> None:
        await tab.send_custom_message("remarks", {"problems": session.problems(), "hints": session.hints()})
