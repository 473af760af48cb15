"""Runs NetBox on a copy of a migrated database, or migrates one."""

import argparse
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import django
import waitress

cli = argparse.ArgumentParser()
cli.add_argument("database", type=Path, help="the migrated database")
mode = cli.add_mutually_exclusive_group(required=True)
mode.add_argument("--migrate", action="store_true")
mode.add_argument("--port", type=int)
args = cli.parse_args()

PROGRAMS = Path(sys.executable).parent
DATABASE_USER = {"user": "nobody"} if os.geteuid() == 0 else {}


def postgres(program: str, *arguments: object) -> None:
    subprocess.run([PROGRAMS / program, *arguments], check=True, cwd="/", stdout=sys.stderr, **DATABASE_USER)


def start_services(root: Path, cleanup: contextlib.ExitStack) -> None:
    """Both listen on sockets in `root`, and on no port."""
    data = root / "database"
    if not args.migrate:
        shutil.copytree(args.database, data)
    if DATABASE_USER:
        subprocess.run(["chown", "-R", DATABASE_USER["user"], root], check=True)
    if args.migrate:
        postgres("initdb", "-D", data, "-U", "netbox", "-E", "UTF8", "--locale", "C.UTF-8")
    postgres("pg_ctl", "start", "-D", data, "-o", f"-k {root} -c listen_addresses= -c fsync=off")
    cleanup.callback(postgres, "pg_ctl", "stop", "-D", data)

    options = ["--port", "0", "--unixsocket", root / "redis.sock", "--save", ""]
    redis = subprocess.Popen([PROGRAMS / "redis-server", *options], stdout=subprocess.DEVNULL)
    cleanup.callback(redis.wait)
    cleanup.callback(redis.terminate)


def run_netbox(root: Path) -> None:
    (root / "conf").mkdir()
    shutil.copy(Path(__file__).with_name("configuration.py"), root / "conf")
    os.environ |= {"NETBOX_ROOT": str(root), "DJANGO_SETTINGS_MODULE": "netbox.settings"}
    django.setup()

    # These imports read the settings, so they have to follow django.setup().
    from django.core.management import call_command
    from django.core.wsgi import get_wsgi_application

    if args.migrate:
        call_command("migrate")
        return
    from seed import seed

    seed()
    waitress.serve(get_wsgi_application(), host="127.0.0.1", port=args.port)


signal.signal(signal.SIGTERM, lambda *_: sys.exit())
with tempfile.TemporaryDirectory(prefix="netbox-") as scratch:
    with contextlib.ExitStack() as services:
        start_services(Path(scratch), services)
        run_netbox(Path(scratch))
    if args.migrate:
        shutil.copytree(Path(scratch, "database"), args.database)
