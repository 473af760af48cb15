"""A small network, and a user whose token is forty times `a`. Import it after django.setup()."""

from circuits.models import Circuit, CircuitType, Provider
from dcim.models import Device, DeviceRole, DeviceType, Interface, Manufacturer, Platform, Rack, Region, Site
from extras.models import Tag
from ipam.models import VLAN, VRF, IPAddress, Prefix
from tenancy.models import Contact, Tenant
from users.models import Token, User
from virtualization.models import Cluster, ClusterType, VirtualMachine

DEVICES = 130


def make(model: type, /, **fields: object) -> object:
    record = model(**fields)
    record.save()
    return record


def named(model: type, names: str, **fields: object) -> list:
    return [make(model, name=name, slug=name.lower(), description=f"About {name}", **fields) for name in names.split()]


def seed() -> None:
    make(Token, user=make(User, username="tester", is_superuser=True), version=1, token="a" * 40)
    tags, tenants, regions = named(Tag, "Core Edge Spare"), named(Tenant, "Acme Globex"), named(Region, "North South")
    roles, makers = named(DeviceRole, "Router Switch Server"), named(Manufacturer, "Initech Hooli")
    platforms = named(Platform, "Alpine Bookworm")
    sites = [*named(Site, "Oslo Bergen", region=regions[0]), *named(Site, "Lima", status="planned", tenant=tenants[0])]
    racks = [make(Rack, name=f"Rack {n}", site=site, u_height=42 + n) for n, site in enumerate(sites)]
    types = [
        make(DeviceType, manufacturer=makers[n % 2], model=f"M{n}", slug=f"m{n}", weight=n + 1.5, weight_unit="kg")
        for n in range(3)
    ]
    vrfs = [make(VRF, name=name, rd=f"65000:{n}") for n, name in enumerate(("Blue", "Red"))]
    for n in range(DEVICES):
        device = make(
            Device,
            name=f"device-{n:03}",
            device_type=types[n % 3],
            role=roles[n // 2 % 3],
            site=sites[n % 3],
            rack=racks[n % 3] if n % 2 else None,
            tenant=tenants[n % 2] if n % 5 else None,
            platform=platforms[n % 2] if n % 4 else None,
            status=("active", "offline", "planned")[n // 3 % 3],
            serial=f"SN{n * 37 % 1000:04}",
            airflow="front-to-rear" if n % 7 == 0 else None,
            latitude=n / 4 if n % 3 == 0 else None,
        )
        device.tags.set(tags[: n % 4])
        if n < 12:
            port = make(Interface, device=device, name=f"eth{n % 3}", type="1000base-t", mtu=1500 + n, enabled=n > 2)
            make(IPAddress, address=f"10.0.0.{n + 1}/24", assigned_object=port, vrf=vrfs[n % 2], dns_name=f"h{n}.test")

    provider, kinds = named(Provider, "Telco")[0], named(CircuitType, "Fibre Copper")
    cluster = make(Cluster, name="Lab", type=named(ClusterType, "Kvm")[0])
    for n in range(4):
        vlan = make(VLAN, vid=100 + n, name=f"VLAN {n}", site=sites[n % 3])
        make(Prefix, prefix=f"10.{n}.0.0/16", vlan=vlan, vrf=vrfs[n % 2], is_pool=n == 0)
        make(Circuit, cid=f"C-{n}", provider=provider, type=kinds[n % 2], install_date=f"2024-0{n + 1}-15")
        make(VirtualMachine, name=f"vm-{n}", cluster=cluster, vcpus=n + 1, memory=1024 * (n + 1))
        make(Contact, name=f"Desk {n}", email=f"desk{n}@example.test")
