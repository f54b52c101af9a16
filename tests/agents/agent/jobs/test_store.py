"""Jobs on a real disk."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from dydcsp_agents._agent.jobs.orders import Write
from dydcsp_agents._agent.jobs.record import Record, tombstone
from dydcsp_agents._agent.jobs.terms import checked_terms
from dydcsp_agents._host.job_store import JobStore, StoreError


def record(name, **fields):
    terms = checked_terms(name, 2, ["carry"], data={"to": "Bö'; DROP TABLE jobs; --"})
    return Record(terms, terms.digest, 1.5, (2, "r1"), (2, "r1", 7), ("r1", "r2", "r3"), **fields)


def test_records_come_back_whole_in_the_order_of_their_last_writing(tmp_path):
    running, ended = (
        record("a", attempts=1, attempt="1-f", team=(("r1", "carry"),)),
        tombstone("b", 5, "done"),
    )
    with closing(JobStore(tmp_path / "new", "r1")) as store:
        assert store.load() == []
        assert not store.path.exists()
        store.write(Write((record("a"), ended, record("c")), ()))
        store.write(Write((running,), ("c",)))
        with closing(JobStore(tmp_path / "new", "r1")) as after_a_crash:
            assert after_a_crash.load() == [ended, running]


def test_agents_whose_names_are_alike_may_share_a_folder(tmp_path):
    paths = {JobStore(tmp_path, name).path for name in ("r1", "R1", "r/1", "r_1", "../r1", "ü" * 200)}
    assert len({path.name.lower() for path in paths}) == 6
    assert {path.parent for path in paths} == {tmp_path}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE jobs SET record = '{}'", "record is damaged"),
        ("PRAGMA user_version = 9", "version 9, newer"),
        (None, "not a database"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_and_left_alone(tmp_path, damage, cause):
    with closing(JobStore(tmp_path, "r1")) as store:
        store.write(Write((record("a"),), ()))
    if damage:
        with closing(sqlite3.connect(store.path)) as database, database:
            database.execute(damage)
    else:
        store.path.write_text("rubbish" * 100)
    before = store.path.read_bytes()
    with pytest.raises(StoreError, match=f"jobs-r1.sqlite3.*{cause}"):
        store.load()
    assert store.path.read_bytes() == before


def test_a_write_to_a_folder_that_has_gone_is_not_taken_for_stored(tmp_path):
    with closing(JobStore(tmp_path / "state", "r1")) as store:
        store.load()
        store.write(Write((record("a"),), ()))
        shutil.rmtree(tmp_path / "state")
        for _ in range(2):
            with pytest.raises(StoreError, match="jobs-r1"):
                store.write(Write((record("b"),), ()))
