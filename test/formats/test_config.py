import pytest

from snl_ros.formats.config import (
    load_anchors,
    load_settings,
    node_parameters,
    parse_overrides,
    save_settings,
)
from snl_ros.model import InputError, Settings

BODY = ["rate: 10", "robots: [007, 0x1A2B, no]", "bounds:", "  z: [0, 3.5]", "aliases:", "  010: on"]
EXPECTED = Settings(rate=10, robots=("007", "0x1A2B", "no"), bounds={"z": (0, 3.5)}, aliases={"010": "on"})


def indented(*headings):
    lines = ["  " * depth + f"{heading}:" for depth, heading in enumerate(headings)]
    return "\n".join(lines + ["  " * len(headings) + line for line in BODY]) + "\n"


@pytest.fixture
def load(tmp_path):
    def read(content, **options):
        path = tmp_path / "config.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        indented(),
        indented("ros__parameters"),
        indented("/**", "ros__parameters") + "    use_sim_time: true\n",
        indented("swarm_a", "renamed_node", "ros__parameters"),
        indented("localizer", "ros__parameters") + "ekf_node:\n  ros__parameters:\n    frequency: 30\n",
        "---\n" + indented().replace("\n", "\r\n"),
        indented().replace("  ", "\t"),
        indented().replace("bounds:\n  z", "bounds.z").encode("utf-16"),
    ],
)
def test_a_config_reads_the_same_in_every_form_and_its_ids_stay_text(load, content):
    assert load(content) == EXPECTED


def test_a_nodes_own_section_wins_over_the_wildcard_and_overrides_win_over_both(load):
    text = "agent: {ros__parameters: {rate: 5}}\n/**: {ros__parameters: {rate: 7, frame_id: hall}}\n"
    assert (load(text).rate, load(text, node="agent").rate, load(text, node="agent").frame_id) == (
        7,
        5,
        "hall",
    )
    assert load(text, node="agent", overrides={"rate": "9"}).rate == 9


def test_a_nodes_own_parameters_are_kept_apart_from_the_settings(load, tmp_path):
    assert load("id: 007\nuse_sim_time: true\nrate: 5\n") == Settings(rate=5)
    assert node_parameters(tmp_path / "config.yaml") == {"id": "007", "use_sim_time": "true"}


@pytest.mark.parametrize("content", ["", "# nothing yet\n", "/**:\n  ros__parameters:\n"])
def test_an_empty_config_gives_the_defaults(load, content):
    assert load(content) == Settings()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("rate: 5\nslover: am\n", 'line 2: unknown setting "slover"; the nearest is "solver"'),
        ("radio:\n  offset: 0\n  sigma: 0,1\n", "line 3: setting radio.sigma: '0,1' is not a number"),
        ("rate: 5\nrate: 6\n", 'line 2: "rate" stands twice, first on line 1'),
        ("rate: [5\nsolver: am\n", "line 2: not valid YAML"),
        ("/**:\n  ros__parameters:\n    rate: 5\n  solver: am\n", 'line 4: "solver" stands outside'),
        ("a: {ros__parameters: {}}\nb: {ros__parameters: {}}\n", "none for localizer"),
        ("inputs:\n  uwb:\n    preset: linktrak\n", 'line 2: setting inputs.uwb: preset "linktrak"'),
        ("- rate\n", "expected `name: value`"),
        ("a: &a [*a]\n", "nested too deeply"),
        ("- " * 2000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_config_is_named_with_its_line(load, content, message):
    with pytest.raises(InputError, match=r"config\.yaml") as error:
        load(content)
    assert message in str(error.value)


def test_set_takes_yaml_values_and_keeps_ids_as_text():
    changes = ["rate:=10", "robots=[007, 0x1A2B, no]", "bounds={z: [0, 3.5]}", "aliases.010=on"]
    assert load_settings(None, parse_overrides(changes)) == EXPECTED
    assert parse_overrides(["inputs.a.to_id={nodes[].id}"]) == {"inputs.a.to_id": "{nodes[].id}"}
    with pytest.raises(InputError, match="is not NAME=VALUE"):
        parse_overrides(["rate"])


def test_an_anchors_file_is_found_beside_its_config_and_from_a_saved_one(load, tmp_path):
    (tmp_path / "anchors.csv").write_text("id,x,y\n1,0,0\n")
    settings = load(indented() + "anchors_file: anchors.csv\n")
    save_settings(tmp_path / "elsewhere" / "next.yaml", settings)
    assert load_settings(tmp_path / "elsewhere" / "next.yaml") == settings
    assert load_anchors(settings).ids == ("1",)


def test_aliases_rename_the_anchors_file_too_unless_they_swap_two_radios(tmp_path):
    (path := tmp_path / "anchors.csv").write_text("id,x,y\n1,0,0\n2,1,0\n3,0,1\n")
    settings = Settings(anchors_file=str(path), aliases={"1": "2", "2": "1", "3": "door"})
    assert load_anchors(settings).ids == ("1", "2", "door")
