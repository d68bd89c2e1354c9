import os

import pytest

from snl_ros.formats.files import atomic_output
from snl_ros.model import InputError


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as output:
        output.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_not_overwritten_under_another_name(tmp_path, link):
    (source := tmp_path / "in.csv").write_text("data")
    link(source, tmp_path / "out.csv")
    with (
        pytest.raises(InputError, match="overwrite the input"),
        atomic_output(tmp_path / "out.csv", [source]),
    ):
        pass


@pytest.mark.parametrize("named_by", [".", "a_0.db3"])
def test_the_files_of_a_bag_are_inputs_but_a_table_may_lie_beside_them(tmp_path, named_by):
    for name in ("a_0.db3", "metadata.yaml", "out.csv"):
        (tmp_path / name).write_text("old")
    inputs = [tmp_path / named_by]
    with pytest.raises(InputError, match="overwrite"), atomic_output(tmp_path / "metadata.yaml", inputs):
        pass
    with atomic_output(tmp_path / "out.csv", inputs) as output:
        output.write_text("new")
    assert (tmp_path / "out.csv").read_text() == "new"


def test_a_folder_with_files_is_never_replaced(tmp_path):
    (tmp_path / "recording.mcap").touch()
    with pytest.raises(InputError, match="exists already"), atomic_output(tmp_path, folder=True):
        pass


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with atomic_output(pipe) as output:
        assert output == pipe
    assert pipe.is_fifo()
