"""The one open model that all screens share, with its file and its history.

Model code is imported late, so that the menu appears before numpy loads.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rootloop.core.errors import RootloopError
from rootloop.core.files.text import is_same_file
from rootloop.tui import state

if TYPE_CHECKING:
    from rootloop.core.model.model import Model

STARTER_PLANT = "exp(-s)/(10s+1)"
MAX_UNDO = 200


class JobStep(StrEnum):
    """The job, in order."""

    TEST = "test"
    MODEL = "model"
    PAIR = "pair"
    TUNE = "tune"
    SIMULATE = "simulate"
    SEND = "send"
    RETEST = "test again"


class Workspace:
    def __init__(self) -> None:
        self.path: Path | None = None
        self.modified = False
        self.loop = 0
        """The output whose loop the single-loop screens work on."""
        self.profile: dict[str, Any] = {}
        """The ramps and soaks that were last simulated, by the names of their options."""
        self.listeners: list[Callable[[], None]] = []
        self._model: Model | None = None
        self._saved: Model | None = None
        self._undo: deque[Model] = deque(maxlen=MAX_UNDO)
        self._redo: list[Model] = []
        self._gesture = ""
        self._done: tuple[JobStep, Model | None] | None = None
        self._stamp = ""
        self._converted_from: Path | None = None
        self._draft_file = state.new_draft_file()
        self._draft_lock = threading.Lock()
        self._to_keep: tuple[Model, Path | None, str] | None = None
        """Replaced in one step, so that the thread that writes drafts never sees half a change."""

    @property
    def is_open(self) -> bool:
        return self._model is not None

    @property
    def model(self) -> Model:
        """The open model; a simple starter if none was opened."""
        if self._model is None:
            from rootloop.core.model.model import Model

            self._model = self._saved = Model.single_loop(STARTER_PLANT)
        return self._model

    def did(self, step: JobStep) -> None:
        """Note a step of the job that leaves no trace in the model."""
        if self.last_step in (JobStep.SEND, JobStep.RETEST):
            step = {JobStep.TEST: JobStep.RETEST, JobStep.SIMULATE: self.last_step}.get(step, step)
        self._done = step, self._model

    @property
    def last_step(self) -> JobStep | None:
        """The last one noted, unless the plant or the controller has changed since."""
        if self._done is None:
            return None
        (step, then), now = self._done, self._model
        if then is None or now is None:
            return step if then is now else None
        return step if (then.plant, then.controller) == (now.plant, now.controller) else None

    def open(self, model: Model, path: Path | None = None, *, unsaved: bool = False) -> None:
        """Replace the model and its history. `unsaved` marks work that exists in no file, such as a fit."""
        self._start(model, path, _stamp(path), unsaved)

    def open_source(self, source: str) -> None:
        """Open a file, an example's name or an expression."""
        from rootloop.core.loading.opening import named_file, open_model

        model, path = open_model(source), named_file(source)
        self.open_file(model, path) if path else self.open(model)

    def open_file(self, model: Model, path: Path) -> None:
        # A model converted from another format has no source text, and must not be saved over its original.
        self.open(model, path if model.source else None)
        self._converted_from = None if model.source else path
        state.remember_file(path)

    def changed_on_disk(self) -> bool:
        """Whether something else has written the model's file since we last read or wrote it."""
        return self.path is not None and _stamp(self.path) not in (self._stamp, "")

    def update(self, model: Model, gesture: str = "") -> None:
        """Change the model, undoably. Successive changes of one named `gesture` are undone together."""
        if model is self.model:
            return
        if not gesture or gesture != self._gesture:
            self._undo.append(self.model)
        self._gesture = gesture
        self._redo.clear()
        self._set(model)

    def undo(self) -> bool:
        return self._travel(self._undo, self._redo)

    def redo(self) -> bool:
        return self._travel(self._redo, self._undo)

    def save(self, path: Path) -> str:
        """Gives what the file's format leaves out, if anything. The model then still counts as unsaved."""
        from rootloop.core.files.saving import left_out_of, save_model

        if self._converted_from and is_same_file(path, self._converted_from):
            raise RootloopError(f"{path} is the file that this model was converted from; choose another name")
        model = replace(self.model, name=path.stem) if self.model.name == "Untitled" else self.model
        save_model(model, path)
        if lost := left_out_of(model, path):
            self._stamp = _stamp(self.path) if self.path == path else self._stamp
            return lost
        self.path, self._saved, self._gesture = path, model, ""
        self._stamp = _stamp(path)
        state.remember_file(path)
        self._set(model)
        return ""

    def keep_draft(self) -> None:
        """Put unsaved work where the next start finds it. Safe to call from a thread."""
        from rootloop.core.files.saving import model_to_toml

        with self._draft_lock:
            to_keep = self._to_keep
            if self.modified and to_keep:
                model, path, stamp = to_keep
                state.write_draft(self._draft_file, model.name, path, stamp, model_to_toml(model))
            else:
                state.drop_draft(self._draft_file)

    def recover(self, draft: state.Draft) -> None:
        from rootloop.core.files.model_file import model_from_toml

        self._start(model_from_toml(draft.text), Path(draft.path) if draft.path else None, draft.stamp, True)
        # The draft becomes this run's own in one step, so a kill at this moment leaves exactly one.
        with self._draft_lock, suppress(OSError):
            draft.file.replace(self._draft_file)

    def describe(self) -> str:
        """The name and size, for a heading."""
        if self._model is None:
            return "no model open"
        outputs, inputs = self._model.shape
        return f"{self._model.name[:30]} ({outputs}x{inputs}){' *' if self.modified else ''}"

    def _start(self, model: Model, path: Path | None, stamp: str, unsaved: bool) -> None:
        self.path, self._stamp, self._converted_from = path, stamp, None
        self.loop, self._saved, self._gesture = 0, None if unsaved else model, ""
        self._undo.clear()
        self._redo.clear()
        self._set(model)

    def _travel(self, source: deque[Model] | list[Model], target: deque[Model] | list[Model]) -> bool:
        if not source:
            return False
        target.append(self.model)
        self._gesture = ""
        self._set(source.pop())
        return True

    def _set(self, model: Model) -> None:
        self._to_keep = (model, self.path, self._stamp)
        self._model, self.modified = model, model is not self._saved
        self.loop = min(self.loop, model.shape[0] - 1)
        for listener in self.listeners:
            listener()


def _stamp(path: Path | None) -> str:
    """What changes when a file is written; empty if there is no file."""
    with suppress(OSError):
        if path:
            status = path.stat()
            return f"{status.st_mtime_ns} {status.st_size}"
    return ""
