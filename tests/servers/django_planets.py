"""The planets domain as Django models, with its seed data. Import it after django.setup()."""

import uuid
from datetime import datetime, timedelta, timezone

from django.core.validators import MinValueValidator
from django.db import connection, models


class Row(models.Model):
    class Meta:
        abstract = True
        app_label = "__main__"
        ordering = ["id"]


class Star(Row):
    name = models.CharField(max_length=100)


class Tag(Row):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=100)


class Planet(Row):
    name = models.CharField(max_length=100, unique=True)
    classification = models.CharField(max_length=30, null=True, blank=True)
    mass_kg = models.FloatField(null=True, blank=True, validators=[MinValueValidator(0)])
    habitable = models.BooleanField(default=False)
    discovered_at = models.DateTimeField(null=True, blank=True)
    details = models.JSONField(null=True, blank=True)
    sun = models.ForeignKey(Star, models.SET_NULL, null=True, blank=True, related_name="planets")
    tags = models.ManyToManyField(Tag, blank=True, related_name="planets")
    updated_at = models.DateTimeField(auto_now=True)


class Moon(Row):
    name = models.CharField(max_length=100)
    planet = models.ForeignKey(Planet, models.SET_NULL, null=True, blank=True, related_name="moons")
    updated_at = models.DateTimeField(auto_now=True)


def seed(count):
    with connection.schema_editor() as editor:
        for model in (Star, Tag, Planet, Moon):
            editor.create_model(model)
    Star.objects.bulk_create(Star(name=name) for name in ("Sol", "Vega", "Rigel"))
    tags = Tag.objects.bulk_create(
        Tag(id=f"00000000-0000-4000-8000-{n:012}", name=name)
        for n, name in enumerate(("visited", "ringed", "bright", "remote"), 1)
    )
    numbers = range(1, count + 1)
    Planet.objects.bulk_create(
        Planet(
            name=f"Planet {n:03}",
            classification=("terrestrial", "gas giant", "ice giant")[(n - 1) % 3],
            mass_kg=n * 1000.5,
            habitable=n % 5 == 0 and n % 3 != 2,
            discovered_at=datetime(2020, 1, 1, 12, tzinfo=timezone.utc) + timedelta(days=n - 1),
            details={"ring_count": n % 4, "mainGases": ["n2", "o2"]},
            sun_id=(n - 1) % 3 + 1,
        )
        for n in numbers
    )
    link = Planet.tags.through
    link.objects.bulk_create(link(planet_id=n, tag=tags[k % 4]) for n in numbers for k in (n - 1, n))
    Moon.objects.bulk_create(
        Moon(name=f"Moon {n:03}", planet_id=(n + 3) // 4) for n in range(1, count * 4 + 1)
    )
