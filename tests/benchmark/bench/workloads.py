"""The requests that are measured."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .settings import AUTHORS, BOOKS


@dataclass(frozen=True)
class Workload:
    """A request. "@" is random: from low to high in the path, up to a million in the body."""

    method: str
    path: str
    body: str | None = None
    status: int = 200
    low: int = 1
    high: int = BOOKS


def batch_of_creates(path: str, bodies: Iterable[Mapping[str, object]]) -> Workload:
    requests = [{"method": "POST", "url": path, "body": body} for body in bodies]
    return Workload("POST", "/batch", json.dumps({"requests": requests}))


SPRING_ROUTES = {
    "item": Workload("GET", "/books/@"),
    "page": Workload("GET", "/books?page=@&size=20", low=0, high=49),
    "create": Workload("POST", "/books", '{"title":"Book @","price":12.5,"pageCount":100}', 201),
    "patch": Workload("PATCH", "/books/@", '{"pageCount":@}'),
}
CRUDCRATE_ROUTES = {
    "item": Workload("GET", "/books/@"),
    "page": Workload("GET", "/books?page=@&per_page=20", low=1, high=50),
    "create": Workload("POST", "/books", '{"title":"Book @","price":12.5,"page_count":100}', 201),
    "patch": Workload("PUT", "/books/@", '{"page_count":@}'),
}
BOOKSHOP_ROUTES = {
    "orders": Workload("GET", "/orders?page=@&size=20", low=0, high=49),
    "filtered": Workload("GET", "/books?author=@&inPrint=true&sort=price,desc&projection=summary", high=AUTHORS),
    "batch": batch_of_creates("/books", [{"title": "Book @", "price": 12.5, "pageCount": 100}] * 100),
}

ORDER = {
    "customer": "Reading club",
    "lines": [{"ordinal": n, "item": f"Volume {n}", "quantity": 2, "unitPrice": 9.5} for n in range(1, 6)],
}
THOUSAND_ORDERS = batch_of_creates("/orders", [ORDER] * 1000)
