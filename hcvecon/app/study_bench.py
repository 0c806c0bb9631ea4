"""A study while it is open: its figures are read, then fitted, and then its plans are tried."""

import asyncio
from pathlib import Path
from typing import Any

import hcvecon as hv
from hcvecon.app import controls, tasks
from hcvecon.app.bench import TYPING, Bench, CatchingUp, Shared
from hcvecon.app.controls import BEFORE, KEPT, PLAN, part_of, put_at
from hcvecon.app.desk import Cells, Desk
from hcvecon.app.filling import Reading, figures_of, noting, observation_rows, read, typed_amount
from hcvecon.app.form import form_of
from hcvecon.app.worker import WorkCancelled, Worker

NEED_A_FIT = {"fit", "plan"}  # the screens
FOUND = {"target": "for the target", "budget": "for the budget", "value": "for the best value"}
DRAWS = {"": 1000, "few": 200, "many": 5000}


class StudyBench(Bench):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.form, self.quick = form_of(desk), Worker()
        self.reading: Shared[Reading | None] = Shared(None)  # None while the cells are being read
        self.fit: Shared[str | None] = Shared(None)
        self.levers: Shared[dict[str, dict[str, Any]]] = Shared({})
        self.look: Shared[str | None] = Shared(None)
        self.stopped = Shared("")  # why there is no fit, although the figures are sound
        self._figures: Cells | None = None
        self._compared: object = None
        self._read = CatchingUp(self._read_figures, self.notice.set)
        self._try = CatchingUp(self._try_plans, self.stopped.set)
        self.actions |= {
            "add": self._add_observation,
            "keep": self._keep,
            "recall": self._recall,
            "remove": self._remove,
            "clear": lambda _: self._set_controls({}),
            "find": self._find,
            "refit": self._refit,
            "run": self._run,
        }

    @property
    def study(self) -> hv.Study | None:
        return self.reading.now.study if self.reading.now else None

    def changed(self) -> None:
        self.quick.start()
        if (figures := figures_of(self.cells.now)) != self._figures:
            # No result may stay on the page beside figures that it did not come from.
            self._figures, self._compared = figures, None
            for each in (self.reading, self.fit, self.look):
                each.set(None)
            self.stopped.set("")
            self._read()
        self._try()

    def rest(self) -> None:
        super().rest()
        self.quick.stop()
        self._figures = None

    def plans(self) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
        return controls.plans_in(self.cells.now, self.form, self.study) if self.study else ({}, {})

    def to_run(self) -> tuple[dict[str, Any], int, Path]:
        """The strategies of the full run, its draws and its folder."""
        cells, own = self.cells.now, dict.fromkeys(self.form.strategies)
        mine = {
            name: {"plan": {**plan, "draws": tasks.QUICK_DRAWS}}
            for name, plan in self.plans()[0].items()
            if (plan["levels"] or plan["afterwards"]) and cells.get("run.which") != "own"
        }
        comparator = dict.fromkeys(self.form.strategies[:1])
        strategies = comparator | mine | ({} if mine and cells.get("run.which") == "mine" else own)
        draws = DRAWS.get(cells.get("run.draws", ""), DRAWS[""])
        return strategies, draws, self.desk.run_of([figures_of(cells), list(strategies.items()), draws])

    async def _read_figures(self) -> None:
        figures = self._figures
        await asyncio.sleep(TYPING)
        if figures is self._figures:
            reading = await asyncio.to_thread(read, self.desk, figures or {})
            if figures is self._figures:
                self.reading.set(reading)
                self.hints.set(reading.hints)
                self.problems.set(reading.problems)
                self._try()

    async def _try_plans(self) -> None:
        figures = self._figures
        if self.study is None:
            return
        plans, problems = self.plans()
        self.problems.set(problems)
        if self.stopped.now or not NEED_A_FIT & set(self.tabs.values()):
            return
        try:
            if self.fit.now is None:
                html, levers = await self.call(self.quick, "Fitting the model", tasks.fit, self.desk, figures)
                if figures is self._figures:
                    self.fit.set(html)
                    self.levers.set(levers)
                self._try()
            elif problems:
                self._compared = None
                self.look.set(None)
            elif plans != self._compared:
                self._compared = plans
                html = await self.quick.call(tasks.compare, self.desk, figures, plans)
                if figures is self._figures:
                    self.look.set(html)
        except WorkCancelled:
            self.stopped.set("The fit was cancelled.")
        except hv.InputError as error:
            if figures is self._figures and self.fit.now is None:
                self.stopped.set(str(error))
            elif figures is self._figures:
                self.look.set(None)
                self.problems.set({PLAN: str(error)})

    def _refit(self, _: str) -> None:
        self.stopped.set("")
        self._try()

    def _add_observation(self, _: str) -> None:
        self.edit({"observations.rows": str(len(observation_rows(self.cells.now)) + 1)})

    def _set_controls(self, part: Cells) -> None:
        cells = self.cells.now
        self.edit(
            put_at(cells, BEFORE, {"name": controls.UNNAMED} | part_of(cells, PLAN))
            | put_at(cells, PLAN, part)
        )

    def _keep(self, _: str) -> None:
        self._require_sound()
        self.edit(controls.keeping(self.cells.now))

    def _recall(self, slot: str) -> None:
        if slot in (*KEPT, BEFORE):
            self._set_controls(part_of(self.cells.now, slot))

    def _remove(self, slot: str) -> None:
        if slot in KEPT:
            self.edit(put_at(self.cells.now, slot, {}))

    def _require_sound(self) -> hv.Study:
        if self.study is None:
            raise hv.InputError("The figures under “Your country” must be complete and sound first.")
        if self.plans()[1]:
            raise hv.InputError("Correct the marked controls under “Try a plan” first.")
        return self.study

    def _find(self, aim: str) -> None:
        study, figures, problems = self._require_sound(), self._figures, dict[str, str]()
        plan = next(iter(self.plans()[0].values()))
        question: dict[str, Any] = {key: plan[key] for key in ("scale_up", "year", "hold")}
        if aim == "budget":
            with noting(problems, "find.budget"):
                text = self.cells.now.get("find.budget", "").strip()
                question["budget"] = typed_amount(text, study.design.economics.currency) if text else "now"
        elif aim == "value":
            if (threshold := study.design.economics.threshold) is None:
                problems["find.value"] = "This needs a threshold. Give one under “Your country”."
            question["wtp"] = threshold
        self.problems.set(problems)

        def found(answer: tuple[dict[str, Any], str]) -> None:
            if figures is not self._figures:
                raise hv.InputError("The figures changed during the search, so its plan was set aside.")
            self._set_controls(controls.part_for(answer[0], f"my plan {FOUND[aim]}", self.form))
            self.notice.set(answer[1])

        if not problems:
            self.start_job(f"Finding the plan {FOUND[aim]}", found, tasks.find, self.desk, figures, question)

    def _run(self, _: str) -> None:
        self._require_sound()
        strategies, draws, folder = self.to_run()
        if folder not in self.finished.now:
            given = self.desk, self._figures, strategies, draws, folder
            self.start_job("The full run", self.note_finished, tasks.run, *given)
