"""Each file loads once, under the name that Python gives it."""

import subprocess
import sys

import pytest
from fake_host import LAUNCHER

NOTE_LOAD = "sys.__dict__.setdefault('loads', []).append(__name__)\n"
REPORT = "report = step_handler('loads')(lambda: sorted(sys.loads))\n"
TABLE = """
from sqlalchemy import Column, Integer
from billing.base import Base

class Invoice(Base):
    __tablename__ = "invoices"
    id = Column(Integer, primary_key=True)
"""


def write(host, files):
    for name, source in files.items():
        host.write(name, NOTE_LOAD + source)


def loads(host, *paths):
    host.connect(*LAUNCHER, *paths)
    return host.run("loads")["result"]["result"]


def test_a_folder_with_no_init_file_does_not_define_its_tables_twice(host):
    base = "from sqlalchemy.orm import declarative_base\nBase = declarative_base()"
    handlers = "import billing.models\n" + REPORT
    write(host, {"billing/base.py": base, "billing/models.py": TABLE, "billing/handlers.py": handlers})
    assert loads(host, "billing") == ["billing.base", "billing.handlers", "billing.models"]


LAYOUTS = {
    "namespace file": ({"shop/a.py": "import shop.b", "shop/b.py": ""}, "shop/a.py", "shop.a shop.b"),
    "relative": ({"shop/a.py": "from . import b", "shop/b.py": ""}, "shop", "shop.a shop.b"),
    "siblings": ({"shop/z.py": "import b", "shop/b.py": ""}, "shop", "b shop.z"),
    "both names": (
        {"shop/a.py": "import shop.b, b; assert b is shop.b", "shop/b.py": ""},
        "shop",
        "shop.a shop.b",
    ),
    "imported later": (
        {"shop/z.py": "assert __import__('b').__name__ == 'shop.b'", "shop/b.py": ""},
        "shop",
        "shop.b shop.z",
    ),
    "package in a namespace": (
        {"acme/shop/a.py": "from .. import b", "acme/shop/__init__.py": "", "acme/b.py": ""},
        "acme/shop",
        "acme.b acme.shop acme.shop.a",
    ),
    "namespace in a package": (
        {"shop/jobs/a.py": "from shop import b", "shop/__init__.py": "", "shop/b.py": ""},
        "shop/jobs",
        "shop shop.b shop.jobs.a",
    ),
    "src": ({"src/shop/a.py": "import shop.b", "src/shop/b.py": ""}, "src/shop", "shop.a shop.b"),
    "src from the top": ({"src/shop/a.py": "", "src/shop/__init__.py": ""}, ".", "shop shop.a"),
    "src as a package": ({"src/a.py": "import src.b", "src/b.py": ""}, "src", "src.a src.b"),
    "project below": (
        {"backend/shop/a.py": "import shop.b", "backend/shop/b.py": ""},
        "backend",
        "shop.a shop.b",
    ),
    "file named as its folder": ({"shop/z.py": "import shop", "shop/shop.py": ""}, "shop", "shop z"),
    "folder named as a library": ({"click/a.py": "from click import command"}, "click", "a"),
    "standard name below": ({"shop/email.py": "import email.utils"}, "shop", "shop.email"),
    "standard name here": ({"email.py": "import smtplib"}, "email.py", "email_2"),
    "own standard name": (
        {
            "a.py": "import resource, secrets; resource.NAME, secrets.NAME",
            "resource.py": "NAME = 1",
            "secrets.py": "NAME = 1",
        },
        ".",
        "a resource secrets",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_file_loads_once(host, layout):
    files, path, names = LAYOUTS[layout]
    first = next(iter(files))
    write(host, {**files, first: f"{files[first]}\n{REPORT}"})
    assert loads(host, path) == names.split()


def test_an_editable_install_gives_the_names(host):
    write(
        host,
        {"lib/shop/__init__.py": "", "lib/shop/a.py": "__import__('shop.b')\n" + REPORT, "lib/shop/b.py": ""},
    )
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", host.folder / "venv"], check=True)
    next(host.folder.glob("venv/lib/*/site-packages")).joinpath("shop.pth").write_text(
        str(host.folder / "lib")
    )
    host.python = host.folder / "venv/bin/python"
    assert loads(host, ".") == ["shop", "shop.a", "shop.b"]


def test_other_tools_files_are_left_alone_unless_they_have_handlers(host):
    write(host, {"a.py": REPORT, "migrations/move_orders.py": "run = step_handler('move')(lambda: 0)"})
    for name in ("migrations/env.py", "scripts/drop.py", "noxfile.py", "build/lib/a.py", "conda/lib/a.py"):
        host.write(name).write_text("raise RuntimeError")
    (host.folder / "conda/conda-meta").mkdir()
    assert loads(host, ".") == ["a", "migrations.move_orders"]


def test_a_part_of_the_application_may_be_called_docs(host):
    write(host, {"shop/a.py": REPORT})
    host.write("shop/docs/sign.py").write_text(f"import sys\n{NOTE_LOAD}")
    assert loads(host, "shop") == ["shop.a", "shop.docs.sign"]


DJANGO = {
    "site_/settings.py": "INSTALLED_APPS = ['shop']",
    "shop/__init__.py": "",
    "shop/admin.py": "from .models import Order",
    "shop/models.py": "from django.db import models\nclass Order(models.Model): pass",
    "shop/migrations/0001_initial.py": "raise RuntimeError",
    "shop/tests.py": "raise RuntimeError",
    "manage.py": "os.environ.setdefault('DJANGO_SETTINGS_MODULE', 'site_.settings')",
}


@pytest.mark.parametrize(
    "setup", ["", "import django\nos.environ['DJANGO_SETTINGS_MODULE'] = 'site_.settings'\ndjango.setup()\n"]
)
def test_a_django_project_is_set_up_before_its_models_load(host, setup):
    for name, source in DJANGO.items():
        host.write(f"backend/{name}").write_text(f"import os\n{source}")
    handler = "from shop.models import Order\nrun = step_handler('model')(lambda: repr(Order))"
    host.write("backend/shop/tasks.py", setup + handler)
    host.connect(*LAUNCHER, "backend")
    assert host.run("model")["result"] == {"result": "<class 'shop.models.Order'>"}


def test_an_annotation_may_be_imported_only_for_type_checking(host):
    # Before 3.14, that takes this import.
    future = "" if sys.version_info >= (3, 14) else "from __future__ import annotations\n"
    path = host.write(
        "handlers.py",
        """
        from typing import TYPE_CHECKING

        if TYPE_CHECKING:
            from shop import Cart, Settings

        @step_handler("function")
        @depends_on(cart="validate")
        def function(cart: Cart | None, context: StepContext) -> Cart:
            return "function"

        class Class(StepHandler):
            handler_name = "class"

            def __init__(self, config: Settings):
                self.call = lambda context: "class"
    """,
    )
    path.write_text(future + path.read_text())
    host.connect(*LAUNCHER, "handlers.py")
    assert [host.run(it)["result"]["result"] for it in ("function", "class")] == ["function", "class"]
