"""A PostgreSQL cluster of the tests' own, in a temporary folder, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest

PASSWORD = "s3cret-horse"


class Cluster:
    def __enter__(self):
        found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
        if not (programs := [Path(path).parent for path in found if path]):
            pytest.skip("there is no PostgreSQL server here")
        self._programs, self.folder = programs[0], Path(tempfile.mkdtemp())
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # which PostgreSQL refuses
        self._user = {"user": "nobody"} if is_root else {}
        if is_root:
            shutil.chown(self.folder, "nobody")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        (self.folder / "password").write_text(PASSWORD)
        self._run(
            "initdb", "-U", "admin", "-A", "scram-sha-256", "--pwfile=password", "-N", "-E", "UTF8"
        )
        with (self.folder / "data" / "postgresql.conf").open("a") as config:
            config.write(f"port = {self.port}\nlisten_addresses = '127.0.0.1'\n")
            config.write("unix_socket_directories = ''\nfsync = off\n")
        self.start()
        return self

    def __exit__(self, *exception):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        self._run("pg_ctl", "-w", "-l", "log", "start")

    def require_tls(self):
        """Gives the certificate, which is its own authority."""
        data = self.folder / "data"
        words = "req -x509 -nodes -newkey rsa:2048 -subj /CN=127.0.0.1 "
        words += "-keyout server.key -out server.crt"
        subprocess.run(
            ["openssl", *words.split()], cwd=data, check=True, capture_output=True, **self._user
        )
        with (data / "postgresql.conf").open("a") as config:
            config.write("ssl = on\n")
        (data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
        self.crash()
        self.start()
        return data / "server.crt"

    def crash(self):
        self._run("pg_ctl", "-w", "-m", "immediate", "stop")

    def new_database(self, encoding="UTF8"):
        """Its URL, for a user who may do no more than the manual asks."""
        name = f"test_{uuid.uuid4().hex[:8]}"
        self.execute(
            self.url("admin", "postgres"), f"CREATE ROLE {name} LOGIN PASSWORD '{PASSWORD}'"
        )
        options = f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
        self.execute(self.url("admin", "postgres"), f"CREATE DATABASE {name} {options}")
        self.execute(self.url("admin", name), f"CREATE SCHEMA AUTHORIZATION {name}")
        return self.url(name, name)

    def dump(self, url):
        words = [
            self._programs / "pg_dump",
            "--clean",
            "--if-exists",
            f"--table={url.rpartition('/')[2]}.*",
            url,
        ]
        return subprocess.run(words, check=True, capture_output=True).stdout

    def restore(self, url, dump):
        words = [
            self._programs / "psql",
            "--set=ON_ERROR_STOP=1",
            "--single-transaction",
            "-f-",
            url,
        ]
        subprocess.run(words, input=dump, check=True, capture_output=True)

    def url(self, user, database):
        return f"postgresql://{user}:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    @staticmethod
    def execute(url, sql):
        import psycopg

        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def _run(self, program, *words):
        words = [self._programs / program, "-D", "data", *words]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(words, cwd=self.folder, check=True, **quiet, **self._user)
