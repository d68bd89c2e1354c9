"""The presets, and the choice of the form that fits a topic and its message."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...model import InputError, SettingError
from ...model.settings.inputs import Input
from ..yaml_text import read_yaml
from .fields import FieldPath, MissingFieldError, has_field, is_array
from .mapping import FieldMapping
from .patterns import compile_pattern, match_message, match_topic

STANDARD = {
    "ranges": "sensor_msgs/msg/Range",
    "range_batches": "sensor_msgs/msg/PointCloud2",
    "anchors": "visualization_msgs/msg/MarkerArray",
}
"""The standard topics, each read by the preset of its name."""

LONE_TAG = "tag0"
"""What `{namespace}` gives for a topic that has none."""

_IDS = ("from_id", "to_id", "id")
_EXTRAS = ("sigma", "variance", "position", "min_range", "max_range", "valid")


@functools.cache
def presets() -> dict[str, list[Input]]:
    entries = read_yaml(Path(__file__).with_name("presets.yaml")).value
    return {name: [Input(preset=name, **form) for form in forms] for name, forms in entries.items()}


@dataclass(frozen=True)
class Candidate:
    """One way to read one topic: a preset's form with the user's settings on top."""

    form: Input
    own: Input
    parts: Mapping[str, str]
    """What the patterns kept of the topic's name."""

    @functools.cached_property
    def spec(self) -> Input:
        changes = self.own.changed()
        if self.own.sigma and not self.own.variance:
            changes["variance"] = ""
        changes |= {name: f"{{{name}}}" for name in _IDS if name in self.parts and name not in changes}
        return replace(self.form, **{key: "" if value == "none" else value for key, value in changes.items()})

    def check_ids(self) -> None:
        spec = self.spec
        if spec.range and not (spec.link or (spec.from_id and spec.to_id)):
            raise InputError("the message does not say which radios it is about; set from_id and to_id")
        if not spec.id and (spec.altitude or (spec.position and not spec.to_id)):
            raise InputError("the message does not say whom it is about; set id")

    def fitted(self, message: Any) -> Input:
        """The settings for messages like this one. Raises `InputError` if it lacks a field that counts."""
        spec, changes = self.spec, {}
        for name in ("range", "altitude", "position"):
            path = getattr(spec, name)
            is_extra = name == "position" and spec.range and not self.own.position
            values = FieldPath(path).each(message) if path and not is_extra else []
            if name != "position" and values and is_array(values[0][1]):
                changes[name] = f"{path}[]"
        for name in _EXTRAS:  # Older versions of a message lack them.
            if not getattr(self.own, name) and _lacks(message, getattr(spec, name)):
                changes[name] = ""
        for name in _IDS:
            text = getattr(self.own, name)
            if "{" not in text and ("[]" in text or text == "index" or has_field(message, text)):
                changes[name] = f"{{{text}}}"
        self.check_ids()
        return spec.updated(changes)


def _lacks(message: Any, text: str) -> bool:
    try:
        FieldPath(text).each(message)
    except InputError as error:
        return isinstance(error, MissingFieldError)
    return False


def is_complete(spec: Input) -> bool:
    """It has its own field paths, and needs no preset."""
    return not spec.preset and bool(spec.range or spec.altitude or spec.position)


def configured(own: Input, topic: str, type_name: str, namespace: str) -> list[Candidate] | None:
    """The ways in which the input `own` may read this topic; None if it is not about it."""
    parts = match_topic(own.topic, topic, namespace) if own.topic else {}
    if parts is None or not match_message(own.message, type_name):
        return None
    if is_complete(own):
        return [Candidate(Input(), own, _topic_parts(topic) | parts)]
    forms = presets()[own.preset] if own.preset else [form for forms in presets().values() for form in forms]
    named = [form for form in forms if match_message(form.message, type_name)]
    if not own.topic and not own.message:
        named = [form for form in named if match_topic(form.topic, topic) is not None]
        if not named:
            return None
    elif own.preset and not named and "*" not in own.topic:
        named = forms  # The user says that it is this driver's, under a new name.
    return [
        Candidate(form, own, _topic_parts(topic) | (match_topic(form.topic, topic) or {}) | parts)
        for form in named
        if form.message != "*" or own.preset or match_topic(form.topic, topic) is not None
    ]


def recognised(topic: str, type_name: str) -> Iterator[Candidate]:
    """The presets that take this topic with no config."""
    for forms in presets().values():
        for form in forms:
            parts = match_topic(form.topic, topic) if form.topic else None
            if parts is not None and match_message(form.message, type_name):
                yield Candidate(form, Input(), _topic_parts(topic) | parts)


def _topic_parts(topic: str) -> dict[str, str]:
    return {"namespace": topic.rpartition("/")[0].strip("/") or LONE_TAG}


def check_preset(name: str, own: Input) -> None:
    if own.preset and own.preset not in presets():
        (near,) = difflib.get_close_matches(own.preset.lower(), presets(), n=1, cutoff=0)
        raise SettingError(
            f'setting inputs.{name}: preset "{own.preset}" is not one of {", ".join(presets())}; '
            f'the nearest is "{near}"'
        )


def check_input(name: str, own: Input) -> None:
    """Raise `SettingError` for whatever is wrong before any message is seen."""
    check_preset(name, own)
    try:
        if not (own.topic or own.message or (own.preset and presets()[own.preset][0].topic)):
            raise InputError("it needs a topic")
        if own.unit in ("Pa", "hPa") and own.range:
            raise InputError(f"a range cannot be in {own.unit}")
        compile_pattern(own.message)
        parts = {part: part for part in (*compile_pattern(own.topic).groupindex, "namespace")}
        forms = presets()[own.preset] if own.preset else [Input()]
        candidate = Candidate(
            forms[0], own, parts | dict.fromkeys(compile_pattern(forms[0].topic).groupindex, "")
        )
        FieldMapping(candidate.spec, candidate.parts)
        if own.stamp:
            FieldPath(own.stamp)
        candidate.check_ids()
    except InputError as error:
        raise SettingError(f"setting inputs.{name}: {error}") from None
