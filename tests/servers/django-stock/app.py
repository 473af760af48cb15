"""The planets domain served by Django REST framework, plain or with JSON:API, set up as their guides say."""

import argparse
import signal
import sys
import tempfile

import django
from django.conf import settings

PAGINATORS = {
    "none": None,
    "number": "rest_framework.pagination.PageNumberPagination",
    "offset": "rest_framework.pagination.LimitOffsetPagination",
    "cursor": "rest_framework.pagination.CursorPagination",
}
cli = argparse.ArgumentParser()
cli.add_argument("port", type=int)
cli.add_argument("--planets", type=int, default=30)
cli.add_argument("--api", choices=["plain", "hyperlinked", "jsonapi"], default="plain")
cli.add_argument("--pages", choices=PAGINATORS, default="number")
cli.add_argument("--no-lookups", action="store_true", help='filterset_fields = "__all__", so equality alone and no ids')
args = cli.parse_args()
scratch = tempfile.TemporaryDirectory(prefix="django-stock-")

JA = "rest_framework_json_api"
JSON_API = {
    "EXCEPTION_HANDLER": f"{JA}.exceptions.exception_handler",
    "DEFAULT_PAGINATION_CLASS": "drf_spectacular_jsonapi.schemas.pagination.JsonApiPageNumberPagination",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular_jsonapi.schemas.openapi.JsonApiAutoSchema",
    "DEFAULT_PARSER_CLASSES": [f"{JA}.parsers.JSONParser"],
    "DEFAULT_RENDERER_CLASSES": [f"{JA}.renderers.JSONRenderer"],
    "DEFAULT_FILTER_BACKENDS": [
        f"{JA}.filters.QueryParameterValidationFilter",
        f"{JA}.filters.OrderingFilter",
        f"{JA}.django_filters.DjangoFilterBackend",
    ],
}
PLAIN = {
    "DEFAULT_PAGINATION_CLASS": PAGINATORS[args.pages],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "DEFAULT_FILTER_BACKENDS": [
        "django_filters.rest_framework.DjangoFilterBackend",
        "rest_framework.filters.OrderingFilter",
    ],
}
settings.configure(
    SECRET_KEY="test-only",
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    ROOT_URLCONF=__name__,
    TIME_ZONE="UTC",
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"],
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", __name__],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{scratch.name}/db.sqlite3"}},
    REST_FRAMEWORK={"PAGE_SIZE": 10, **(JSON_API if args.api == "jsonapi" else PLAIN)},
    SPECTACULAR_SETTINGS={"TITLE": "Planets", "COMPONENT_SPLIT_REQUEST": args.api == "jsonapi"},
)
django.setup()

# These imports read the settings, so they have to follow django.setup().
import waitress
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.urls import path
from django_planets import Moon, Planet, Row, Star, Tag, seed
from drf_spectacular.views import SpectacularAPIView
from rest_framework import serializers, viewsets
from rest_framework.routers import DefaultRouter
from rest_framework.validators import UniqueValidator
from rest_framework_json_api import serializers as json_api_serializers
from rest_framework_json_api import views as json_api_views

Serializer = {
    "plain": serializers.ModelSerializer,
    "hyperlinked": serializers.HyperlinkedModelSerializer,
    "jsonapi": json_api_serializers.ModelSerializer,
}[args.api]
ViewSet = json_api_views.ModelViewSet if args.api == "jsonapi" else viewsets.ModelViewSet
# A hyperlinked serializer has no id unless it is asked for one.
IDENTITY = "url" if args.api == "hyperlinked" else "id"
OPTIONAL = {"required": False, **({"allow_empty": True} if args.api != "jsonapi" else {})}


class WorkOrder(Row):
    """It is served only below its planet, and has a field called `type`."""

    title = models.CharField(max_length=100)
    type = models.CharField(max_length=30, default="survey")
    planet = models.ForeignKey(Planet, models.CASCADE, related_name="work_orders")


class StarSerializer(Serializer):
    included_serializers = {"planets": "__main__.PlanetSerializer"}

    class Meta:
        model = Star
        # Only JSON:API can include what a serializer does not list.
        fields = [IDENTITY, "name"] + (["planets"] if args.api == "jsonapi" else [])


class TagSerializer(Serializer):
    id = serializers.UUIDField(required=False, validators=[UniqueValidator(Tag.objects.all())])
    included_serializers = {"planets": "__main__.PlanetSerializer"}

    class Meta:
        model = Tag
        fields = list({IDENTITY, "id", "name", "planets"})
        extra_kwargs = {"planets": OPTIONAL}


class MoonSerializer(Serializer):
    included_serializers = {"planet": "__main__.PlanetSerializer"}

    class Meta:
        model = Moon
        fields = [IDENTITY, "name", "planet"]


class PlanetSerializer(Serializer):
    included_serializers = {"sun": StarSerializer, "moons": MoonSerializer, "tags": TagSerializer}

    class Meta:
        model = Planet
        fields = [IDENTITY, "name", "classification", "mass_kg", "habitable", "discovered_at", "details", "sun", "tags"]
        fields += ["moons"] if args.api == "jsonapi" else []
        extra_kwargs = {"moons": OPTIONAL}

    def validate(self, data):
        if data.get("habitable") and data.get("classification") == "gas giant":
            raise serializers.ValidationError("A gas giant cannot be habitable.")
        return data


class WorkOrderSerializer(serializers.ModelSerializer if args.api == "hyperlinked" else Serializer):
    class Meta:
        model = WorkOrder
        # The JSON:API add-on refuses a field called `type`.
        fields = ["id", "title"] + ([] if args.api == "jsonapi" else ["type"])


class WorkOrders(ViewSet):
    serializer_class = WorkOrderSerializer

    def get_queryset(self):
        return WorkOrder.objects.filter(planet=self.kwargs["planet"])

    def perform_create(self, serializer):
        serializer.save(planet_id=self.kwargs["planet"])


KEY = ["exact", "in"]
ORDERED = KEY + ["gt", "gte", "lt", "lte", "isnull"]
TEXT = ORDERED + ["iexact", "contains", "icontains", "startswith", "istartswith", "endswith", "iendswith"]
LINK = KEY + ["isnull"]
MEMBERS = ["exact", "isnull"]
LOOKUPS = {
    StarSerializer: {"planets": MEMBERS},
    TagSerializer: {"planets": MEMBERS},
    MoonSerializer: {"planet": LINK, "planet__name": TEXT},
    PlanetSerializer: {
        **{"classification": TEXT, "mass_kg": ORDERED, "discovered_at": ORDERED, "habitable": KEY},
        **{"sun": LINK, "sun__name": TEXT, "moons": MEMBERS, "tags": MEMBERS},
    },
}

router = DefaultRouter()
for serializer, lookups in LOOKUPS.items():
    model = serializer.Meta.model

    class Rows(ViewSet):
        queryset = model.objects.all()
        serializer_class = serializer
        filterset_fields = [name for name in ["name", *lookups] if "__" not in name]
        if not args.no_lookups:
            filterset_fields = {"id": ORDERED, "name": TEXT, **lookups}
        # A cursor needs an order.
        ordering = ["id"]

    router.register(f"{model.__name__.lower()}s", Rows)
urlpatterns = router.urls + [
    path("schema/", SpectacularAPIView.as_view()),
    path("planets/<int:planet>/work-orders/", WorkOrders.as_view({"get": "list", "post": "create"})),
    path(
        "planets/<int:planet>/work-orders/<int:pk>/",
        WorkOrders.as_view({"get": "retrieve", "patch": "partial_update", "delete": "destroy"}),
    ),
]

seed(args.planets)
with connection.schema_editor() as editor:
    editor.create_model(WorkOrder)
WorkOrder.objects.bulk_create(WorkOrder(title=f"Order {n:02}", planet_id=1 + n // 13) for n in range(1, 16))
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
with scratch:
    waitress.serve(get_wsgi_application(), host="127.0.0.1", port=args.port)
