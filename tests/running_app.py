"""Starts the app as a user does, and opens it in a Chromium that can reach nothing else."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import parse_qs, urlsplit

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
# WHO's estimates for Morocco in 2022: infected, new infections, deaths, diagnosed and treated.
MOROCCO = ["125,566", "3,416", "565", "23,085", "10,083"]


@dataclass
class Running:
    process: subprocess.Popen
    address: str

    @property
    def host(self):
        return urlsplit(self.address).netloc

    @property
    def token(self):
        return parse_qs(urlsplit(self.address).query)["token"][0]


@contextmanager
def running(folder, *arguments):
    command = [sys.executable, "-m", "hcvecon", "app", *arguments, "--no-browser", "--out", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Running(process, process.stdout.readline().strip())
        finally:
            process.kill()


def chromium(playwright):
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


def cell(page, key):
    return page.locator(f'[data-cell="{key}"]')


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def begin(page, address, country):
    page.goto(address)
    page.wait_for_function("() => window.Shiny?.shinyapp?.isConnected()")
    page.select_option("#country", country)
    press(page, "Begin")
    ready(page)


def ready(page):
    page.wait_for_selector("main:not([inert]) [data-cell]", state="attached")


def type_figures(page, figures):
    for row, text in enumerate(figures):
        cell(page, f"observations.{row}.value").fill(text)
