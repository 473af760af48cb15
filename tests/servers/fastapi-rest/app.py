"""Stars and planets served by plain FastAPI, with a schema for each form of a record, as its guide advises."""

import argparse
import itertools
import uuid
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from enum import Enum
from typing import Annotated, Optional

import uvicorn
from fastapi import FastAPI, HTTPException, Query
from pydantic import BaseModel, Field

cli = argparse.ArgumentParser()
cli.add_argument("port", type=int)
cli.add_argument("--planets", type=int, default=30)
args = cli.parse_args()
app = FastAPI(title="Planets")


class Classification(str, Enum):
    TERRESTRIAL = "terrestrial"
    GAS_GIANT = "gas giant"
    ICE_GIANT = "ice giant"


class Orbit(BaseModel):
    """The path around a star."""

    days: float
    measured_on: Optional[date] = None


class StarPublic(BaseModel):
    id: uuid.UUID
    name: str


class PlanetCreate(BaseModel):
    name: str = Field(min_length=1, max_length=100, description="What the catalog calls it.")
    classification: Classification = Classification.TERRESTRIAL
    mass_kg: Optional[Decimal] = None
    orbit: Optional[Orbit] = None
    star_id: Optional[uuid.UUID] = None


class PlanetUpdate(BaseModel):
    name: Optional[str] = Field(None, min_length=1, max_length=100)
    classification: Optional[Classification] = None
    mass_kg: Optional[Decimal] = None
    orbit: Optional[Orbit] = None
    star_id: Optional[uuid.UUID] = None


class PlanetPublic(PlanetCreate):
    id: int
    discovered_at: datetime


class PlanetPublicWithStar(PlanetPublic):
    star: Optional[StarPublic] = None


star_ids = [uuid.UUID(f"00000000-0000-4000-8000-{n:012}") for n in (1, 2, 3)]
stars = {key: {"id": key, "name": name} for key, name in zip(star_ids, ("Sol", "Vega", "Rigel"), strict=True)}
planets: dict[int, dict] = {}
planet_ids = itertools.count(1)
Limit = Annotated[int, Query(le=20)]


def find(rows: dict, key: object) -> dict:
    if key not in rows:
        raise HTTPException(404, "Not found")
    return rows[key]


@app.get("/stars/", response_model=list[StarPublic])
def list_stars(offset: int = 0, limit: Limit = 10) -> list:
    return list(stars.values())[offset : offset + limit]


@app.get("/stars/{star_id}", response_model=StarPublic)
def read_star(star_id: uuid.UUID) -> dict:
    return find(stars, star_id)


@app.get("/planets/", response_model=list[PlanetPublic])
def list_planets(offset: int = 0, limit: Limit = 10, classification: Optional[Classification] = None) -> list:
    matches = [planet for planet in planets.values() if classification in (None, planet["classification"])]
    return matches[offset : offset + limit]


@app.post("/planets/", response_model=PlanetPublic)
def create_planet(planet: PlanetCreate) -> dict:
    key = next(planet_ids)
    discovered_at = datetime(2020, 1, 1, 12, tzinfo=timezone.utc) + timedelta(days=key - 1)
    planets[key] = {"id": key, "discovered_at": discovered_at, **planet.model_dump()}
    return planets[key]


@app.get("/planets/{planet_id}", response_model=PlanetPublicWithStar)
def read_planet(planet_id: int) -> dict:
    planet = find(planets, planet_id)
    return {**planet, "star": stars.get(planet["star_id"])}


@app.patch("/planets/{planet_id}", response_model=PlanetPublic)
def update_planet(planet_id: int, planet: PlanetUpdate) -> dict:
    find(planets, planet_id).update(planet.model_dump(exclude_unset=True))
    return planets[planet_id]


@app.delete("/planets/{planet_id}")
def delete_planet(planet_id: int) -> dict:
    del planets[find(planets, planet_id)["id"]]
    return {"ok": True}


for n in range(1, args.planets + 1):
    seeded = PlanetCreate(
        name=f"Planet {n:03}",
        classification=list(Classification)[(n - 1) % 3],
        mass_kg=n * Decimal("1000.5"),
        orbit=Orbit(days=n * 88),
        star_id=star_ids[(n - 1) % 3],
    )
    create_planet(seeded)
uvicorn.run(app, host="127.0.0.1", port=args.port, log_level="warning")
