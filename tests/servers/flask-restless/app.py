"""The planets domain served by Flask-Restless-NG, with its default settings."""

import argparse
import logging
import signal
import sys
import tempfile
import uuid
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
import waitress
from flask import Flask
from flask_restless import APIManager
from sqlalchemy import orm

cli = argparse.ArgumentParser()
cli.add_argument("port", type=int)
cli.add_argument("--planets", type=int, default=30)
args = cli.parse_args()
scratch = tempfile.TemporaryDirectory(prefix="flask-restless-")


class Row(orm.DeclarativeBase):
    """The library takes a table's name for both the type and the path."""

    __table_args__ = {"sqlite_autoincrement": True}  # never hand out a deleted row's id again

    name: orm.Mapped[str]


planet_tags = sa.Table(
    "planet_tags",
    Row.metadata,
    sa.Column("planet_id", sa.ForeignKey("planets.id"), primary_key=True),
    sa.Column("tag_id", sa.ForeignKey("tags.id"), primary_key=True),
)


class Star(Row):
    __tablename__ = "stars"
    id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
    planets: orm.Mapped[list["Planet"]] = orm.relationship(back_populates="sun")


class Tag(Row):
    __tablename__ = "tags"
    id: orm.Mapped[str] = orm.mapped_column(primary_key=True, default=lambda: str(uuid.uuid4()))
    planets: orm.Mapped[list["Planet"]] = orm.relationship(secondary=planet_tags, back_populates="tags")


class Planet(Row):
    __tablename__ = "planets"
    id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
    name: orm.Mapped[str] = orm.mapped_column(unique=True)
    classification: orm.Mapped[str | None]
    mass_kg: orm.Mapped[float | None]
    habitable: orm.Mapped[bool] = orm.mapped_column(default=False)
    discovered_at: orm.Mapped[datetime | None]
    details: orm.Mapped[Any] = orm.mapped_column(sa.JSON(none_as_null=True), nullable=True)
    sun_id: orm.Mapped[int | None] = orm.mapped_column(sa.ForeignKey("stars.id"), index=True)
    sun: orm.Mapped[Star | None] = orm.relationship(back_populates="planets")
    moons: orm.Mapped[list["Moon"]] = orm.relationship(back_populates="planet")
    tags: orm.Mapped[list[Tag]] = orm.relationship(secondary=planet_tags, back_populates="planets")


class Moon(Row):
    __tablename__ = "moons"
    id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
    planet_id: orm.Mapped[int | None] = orm.mapped_column(sa.ForeignKey("planets.id"), index=True)
    planet: orm.Mapped[Planet | None] = orm.relationship(back_populates="moons")


class Invalid(Exception):
    """The library makes one error object of each entry in `errors`."""

    def __init__(self, errors: dict[str, str]) -> None:
        super().__init__(errors)
        self.errors = errors


# Checked as the row is saved, because a validator on each column would report only the first fault.
@sa.event.listens_for(Row, "before_insert", propagate=True)
@sa.event.listens_for(Row, "before_update", propagate=True)
def validate(_mapper: orm.Mapper[Any], _connection: sa.Connection, row: Row) -> None:
    errors: dict[str, str] = {}
    if not row.name:
        errors["name"] = "must not be blank"
    # A mass that is no number is left for the database layer to refuse.
    if isinstance(row, Planet) and isinstance(row.mass_kg, int | float) and row.mass_kg < 0:
        errors["mass_kg"] = "must not be negative"
    if errors:
        raise Invalid(errors)


def seed(engine: sa.Engine, count: int) -> None:
    Row.metadata.create_all(engine)
    stars = [Star(id=n, name=name) for n, name in enumerate(("Sol", "Vega", "Rigel"), 1)]
    tags = [
        Tag(id=f"00000000-0000-4000-8000-{n:012}", name=name)
        for n, name in enumerate(("visited", "ringed", "bright", "remote"), 1)
    ]
    planets = [
        Planet(
            id=n,
            name=f"Planet {n:03}",
            classification=("terrestrial", "gas giant", "ice giant")[(n - 1) % 3],
            mass_kg=n * 1000.5,
            habitable=n % 5 == 0 and n % 3 != 2,
            discovered_at=datetime(2020, 1, 1, 12) + timedelta(days=n - 1),
            details={"ring_count": n % 4, "mainGases": ["n2", "o2"]},
            sun=stars[(n - 1) % 3],
            tags=[tags[(n - 1) % 4], tags[n % 4]],
            moons=[Moon(id=m, name=f"Moon {m:03}") for m in range(4 * n - 3, 4 * n + 1)],
        )
        for n in range(1, count + 1)
    ]
    with orm.Session(engine) as db, db.begin():
        db.add_all(stars + tags + planets)


engine = sa.create_engine(f"sqlite:///{scratch.name}/db.sqlite3", connect_args={"timeout": 30})
session = orm.scoped_session(orm.sessionmaker(engine))
app = Flask(__name__)
# The library logs a traceback for most requests that it refuses. Flask's own record of a crash stays.
app.logger.addFilter(lambda record: "flask_restless" not in record.pathname)
logging.getLogger("waitress.queue").setLevel(logging.ERROR)


@app.teardown_appcontext
def close_database(_error: BaseException | None) -> None:
    # The library does not roll back every refused write, which the thread's next request would commit.
    session.remove()


manager = APIManager(app, session=session)
for model in (Star, Tag, Planet, Moon):
    manager.create_api(
        model,
        methods=["GET", "POST", "PATCH", "DELETE"],
        validation_exceptions=[Invalid],
        allow_client_generated_ids=model is Tag,
        allow_to_many_replacement=True,
        allow_delete_from_to_many_relationships=True,
    )

seed(engine, args.planets)
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
with scratch:
    waitress.serve(app, host="127.0.0.1", port=args.port)
