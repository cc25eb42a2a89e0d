"""Serve a review to a browser on this machine, and to no other site."""

import socket
import tempfile
from collections.abc import Awaitable, Callable
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import Body, FastAPI, Query, Request, Response
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field

from sepio.labels.answers import Answer, Reply
from sepmodels.base.errors import WeaksepError
from weaksep.review.collection import Item
from weaksep.review.review import Queue, Review
from weaksep.review.views import view

HOST = "127.0.0.1"
LONGEST_VIEW_SECONDS, MOST_ITEMS, KEPT_VIEWS = 60, 200, 64
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, Query(ge=1, le=MOST_ITEMS)]


class Span(BaseModel):
    file: str
    onset: Seconds
    offset: Seconds
    label: str = Field("", max_length=200)


class Given(Span):
    answer: Reply


def make_app(review: Review) -> FastAPI:
    app = FastAPI(openapi_url=None)

    @app.middleware("http")
    async def only_from_its_own_page(request: Request, serve: Callable[[Request], Awaitable[Response]]) -> Response:
        own = f"http://{request.headers.get('host')}"
        site, origin = request.headers.get("sec-fetch-site", "none"), request.headers.get("origin", own)
        if site not in ("none", "same-origin") or origin != own:
            return Response("Other sites may not use this page. Type its address into the browser.", 403)
        (response := await serve(request)).headers.update(HEADERS)
        return response

    # Against DNS rebinding.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[HOST, "localhost"], www_redirect=False)

    @app.exception_handler(WeaksepError)
    @app.exception_handler(OSError)
    def refuse(_: Request, error: Exception) -> Response:
        return JSONResponse({"error": str(error).encode(errors="replace").decode()}, 400)

    _add_routes(app, review)
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True))
    return app


def _add_routes(app: FastAPI, review: Review) -> None:
    viewed = lru_cache(KEPT_VIEWS)(view)

    @app.get("/api/state")
    def state() -> Any:
        known = {"has_model": review.model is not None, "has_candidates": review.has_candidates}
        return known | {"classes": review.classes(), "answers": review.answer_count()}

    @app.get("/api/queue/{queue}")
    def next_items(queue: Queue, count: Count) -> Any:
        return [item._asdict() for item in review.next_items(queue, count)]

    @app.get("/api/view")
    def excerpt(
        file: str, start: Seconds, seconds: Annotated[float, Query(gt=0, le=LONGEST_VIEW_SECONDS)], label: str = ""
    ) -> Any:
        return viewed(review.path(file), start, seconds, review.model, label)

    @app.put("/api/answers/{id}")
    def answer(id: str, given: list[Given]) -> Any:
        review.answer([Answer(each.file, each.onset, each.offset, each.label, each.answer) for each in given], id)
        return state()

    @app.delete("/api/answers/{id}")
    def undo(id: str) -> Any:
        review.undo(id)
        return state()

    @app.get("/api/precision")
    def precision() -> Any:
        return [row._asdict() for row in review.precisions()]

    @app.get("/api/groups")
    def groups() -> Any:
        return [{"size": size, "examples": [item._asdict() for item in own]} for size, own in review.groups()]

    @app.post("/api/like/event")
    def like_event(span: Span, count: Count) -> Any:
        return [item._asdict() for item in review.like_event(Item(**span.model_dump()), count)]

    @app.post("/api/like/file")
    def like_file(count: Count, content: Annotated[bytes, Body()] = b"", label: str = "") -> Any:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "The example")).write_bytes(content)
            try:
                return [item._asdict() for item in review.like_file(path, label, count)]
            except WeaksepError as error:
                raise WeaksepError(str(error).replace(str(path), path.name)) from error


def serve(review: Review, port: int, announce: Callable[[str], object]) -> None:
    """Until Ctrl-C. `announce` gets the page's address."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise WeaksepError(f"Port {port} cannot be used ({error.strerror}). Choose another with --port.") from error
    with listener:
        announce(f"http://{HOST}:{listener.getsockname()[1]}/")
        uvicorn.Server(uvicorn.Config(make_app(review), log_level="warning")).run([listener])
