import http.client
import socket
import subprocess
import sys
import time
from contextlib import closing
from urllib.parse import urlsplit

import psutil
import pytest

from dydcsp._errors import InputError
from dydcsp_agents._operator.dashboard.follower import Follower
from dydcsp_agents._operator.dashboard.server import serve
from dydcsp_agents._operator.dashboard.site import MOST_CONNECTIONS, Site
from tests.agents.operator.dashboard.records import Script, allocation, field, unpacked


@pytest.fixture
def record(tmp_path):
    with Script(tmp_path, allocation()) as script:
        script.runs(1, "A", "x")
        script.end(10)
    return tmp_path


@pytest.fixture
def url(record):
    with Site(Follower(record), "127.0.0.1", 0) as site:
        yield site.url


def ask(url, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.body = response.read()
        return response


def test_the_page_may_load_only_its_own_files(url):
    policy = ask(url, "/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy and "http" not in policy and "*" not in policy


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9", 200),
        ("[::1]:9", 200),
        ("other.example", 403),
        ("localhost.other.example", 403),
        ("[", 403),
    ],
)
def test_it_answers_only_to_its_own_names(url, host, status):
    assert ask(url, "/data/scene", Host=host).status == status


@pytest.mark.parametrize(
    "path", ["/run.json", "/../site.py", "/data/../run.json", "/data/chapter-1", "/data/chapter--1"]
)
def test_it_serves_nothing_else(url, path):
    assert ask(url, path).status == 404


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_it_is_read_only(url, method):
    assert ask(url, "/data/scene", method).status == 501


def test_a_stalled_client_holds_up_no_other_and_places_come_back(url):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as stalled:
        stalled.sendall(b"GET /data/progress HTT")
        assert all(ask(url, "/data/scene").status == 200 for _ in range(MOST_CONNECTIONS + 1))


def test_a_new_run_in_the_same_folder_takes_the_old_one_s_place(url, record):
    first = unpacked(ask(url, "/data/progress").body)
    time.sleep(0.02)  # File times are coarse.
    Script(record, field(), overwrite=True).close()
    assert unpacked(ask(url, "/data/progress").body)["identity"] != first["identity"]
    assert unpacked(ask(url, "/data/scene").body)["agents"] == ["sw", "se", "nw", "ne"]


def test_serve_listens_on_loopback_in_another_process_and_ends_it(record):
    before = set(psutil.Process().children())
    with serve(record) as url:
        [server] = set(psutil.Process().children()) - before
        assert [each.laddr.ip for each in server.net_connections()] == ["127.0.0.1"]
        assert ask(url, "/").status == 200
    assert not server.is_running()


def test_a_taken_port_is_bad_input(url, record):
    with pytest.raises(InputError, match=r"port \d+: .*in use"), serve(record, port=urlsplit(url).port):
        pass


def test_the_server_dies_with_its_parent(record):
    program = (
        "import sys, time\nfrom dydcsp_agents._operator.dashboard.server import serve\n"
        "with serve(sys.argv[1]) as url:\n print(url, flush=True)\n time.sleep(100)"
    )
    with subprocess.Popen([sys.executable, "-c", program, record], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        [server] = psutil.Process(parent.pid).children()
        parent.kill()
    deadline = time.monotonic() + 60
    with pytest.raises(psutil.NoSuchProcess):
        while time.monotonic() < deadline:
            if server.status() == psutil.STATUS_ZOMBIE:
                raise psutil.ZombieProcess(server.pid)
            time.sleep(0.05)
