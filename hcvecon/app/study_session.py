"""An open study: its form is validated, then the model is fitted, and then its plans are compared."""

import asyncio
from pathlib import Path
from typing import Any

import hcvecon as hv
from hcvecon.app import controls, tasks
from hcvecon.app.controls import BEFORE, KEPT, PLAN, replace_cells, select_cells
from hcvecon.app.form import read_form
from hcvecon.app.form_parsing import (
    ValidationResult,
    list_observation_rows,
    note_problem,
    parse_typed_amount,
    select_study_cells,
    validate_form,
)
from hcvecon.app.project import Cells, Project
from hcvecon.app.session import TYPING_PAUSE, CoalescedTask, ProjectSession, SharedValue
from hcvecon.app.worker import WorkCancelled, Worker

NEED_A_FIT = {"fit", "plan"}  # the screens
FOUND = {"target": "for the target", "budget": "for the budget", "value": "for the best value"}
DRAWS = {"": 1000, "few": 200, "many": 5000}


class StudySession(ProjectSession):
    def __init__(self, project: Project) -> None:
        super().__init__(project)
        self.form, self.look_worker = read_form(project), Worker()
        self.validation: SharedValue[ValidationResult | None] = SharedValue(
            None
        )  # None while the cells are being read
        self.fit: SharedValue[str | None] = SharedValue(None)
        self.levers: SharedValue[dict[str, dict[str, Any]]] = SharedValue({})
        self.look: SharedValue[str | None] = SharedValue(None)
        self.updating = SharedValue(False)  # whether `look` is for controls that have since changed
        self.stopped = SharedValue("")  # why there is no fit, although the figures are sound
        self._figures: Cells | None = None
        self._compared: object = None
        self._validate = CoalescedTask(self._validate_figures, self.notice.set)
        self._compare = CoalescedTask(self._compare_plans, self.stopped.set)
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
        return self.validation.now.study if self.validation.now else None

    def refresh(self) -> None:
        self.look_worker.start()
        if (figures := select_study_cells(self.cells.now)) != self._figures:
            # No result may stay on the page beside figures that it did not come from.
            self._figures, self._compared = figures, None
            for each in (self.validation, self.fit, self.look):
                each.set(None)
            self.stopped.set("")
            self._validate()
        self._compare()

    def stop_workers(self) -> None:
        super().stop_workers()
        self.look_worker.stop()
        self._figures = None

    def parse_plans(self) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
        return controls.parse_plans(self.cells.now, self.form, self.study) if self.study else ({}, {})

    def specify_run(self) -> tuple[dict[str, Any], int, Path]:
        """The strategies of the full run, its draws and its folder."""
        cells, own = self.cells.now, dict.fromkeys(self.form.strategies)
        mine = {
            name: {"plan": {**plan, "draws": tasks.QUICK_DRAWS}}
            for name, plan in self.parse_plans()[0].items()
            if (plan["levels"] or plan["afterwards"]) and cells.get("run.which") != "own"
        }
        comparator = dict.fromkeys(self.form.strategies[:1])
        strategies = comparator | mine | ({} if mine and cells.get("run.which") == "mine" else own)
        draws = DRAWS.get(cells.get("run.draws", ""), DRAWS[""])
        return (
            strategies,
            draws,
            self.project.locate_run([select_study_cells(cells), list(strategies.items()), draws]),
        )

    async def _validate_figures(self) -> None:
        figures = self._figures
        await asyncio.sleep(TYPING_PAUSE)
        if figures is self._figures:
            validation = await asyncio.to_thread(validate_form, self.project, figures or {})
            if figures is self._figures:
                self.validation.set(validation)
                self.hints.set(validation.hints)
                self.problems.set(validation.problems)
                self._compare()

    async def _compare_plans(self) -> None:
        figures = self._figures
        if self.study is None:
            return
        plans, problems = self.parse_plans()
        self.problems.set(problems)
        if self.stopped.now or not NEED_A_FIT & set(self.tabs.values()):
            return
        try:
            if self.fit.now is None:
                html, levers = await self.call(
                    self.look_worker, "Fitting the model", tasks.show_fit, self.project, figures
                )
                if figures is self._figures:
                    self.fit.set(html)
                    self.levers.set(levers)
                self._compare()
            elif problems:
                self._compared = None
                self.look.set(None)
            elif plans != self._compared:
                self._compared = plans
                self.updating.set(True)
                html = await self.look_worker.call(tasks.compare_plans, self.project, figures, plans)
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
        finally:
            self.updating.set(False)

    def _refit(self, _: str) -> None:
        self.stopped.set("")
        self._compare()

    def _add_observation(self, _: str) -> None:
        self.edit({"observations.rows": str(len(list_observation_rows(self.cells.now)) + 1)})

    def _set_controls(self, part: Cells) -> None:
        cells = self.cells.now
        self.edit(
            replace_cells(cells, BEFORE, {"name": controls.UNNAMED} | select_cells(cells, PLAN))
            | replace_cells(cells, PLAN, part)
        )

    def _keep(self, _: str) -> None:
        self._require_valid()
        self.edit(controls.keep_plan(self.cells.now))

    def _recall(self, slot: str) -> None:
        if slot in (*KEPT, BEFORE):
            self._set_controls(select_cells(self.cells.now, slot))

    def _remove(self, slot: str) -> None:
        if slot in KEPT:
            self.edit(replace_cells(self.cells.now, slot, {}))

    def _require_valid(self) -> hv.Study:
        if self.study is None:
            raise hv.InputError("The figures under “Your country” must be complete and valid first.")
        if self.parse_plans()[1]:
            raise hv.InputError("Correct the marked controls under “Try a plan” first.")
        return self.study

    def _find(self, aim: str) -> None:
        study, figures, problems = self._require_valid(), self._figures, dict[str, str]()
        plan = next(iter(self.parse_plans()[0].values()))
        question: dict[str, Any] = {key: plan[key] for key in ("scale_up", "year", "hold")}
        if aim == "budget":
            with note_problem(problems, "find.budget"):
                text = self.cells.now.get("find.budget", "").strip()
                question["budget"] = (
                    parse_typed_amount(text, study.design.economics.currency) if text else "now"
                )
        elif aim == "value":
            if (threshold := study.design.economics.threshold) is None:
                problems["find.value"] = "This needs a threshold. Give one under “Your country”."
            question["wtp"] = threshold
        self.problems.set(problems)

        def show_plan(answer: tuple[dict[str, Any], str]) -> None:
            if figures is not self._figures:
                raise hv.InputError("The figures changed during the search, so its plan was set aside.")
            self._set_controls(controls.format_plan(answer[0], f"my plan {FOUND[aim]}", study))
            self.notice.set(answer[1])

        if not problems:
            self.start_job(
                f"Finding the plan {FOUND[aim]}", show_plan, tasks.find_plan, self.project, figures, question
            )

    def _run(self, _: str) -> None:
        self._require_valid()
        strategies, draws, folder = self.specify_run()
        if folder not in self.finished.now:
            given = self.project, self._figures, strategies, draws, folder
            self.start_job("The full run", self.note_finished, tasks.run_study, *given)
