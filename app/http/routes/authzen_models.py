"""The messages of the OpenID AuthZEN Authorization API 1.0. Unknown fields are ignored."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from app.http.fields import checked_list, settings_of
from app.http.paging import MAX_CURSOR
from storage.names import MAX_ID_BYTES

USER, DOCUMENT, VIEW = "user", "document", "view"


def _short_enough(text: str) -> str:
    if len(text.encode()) > MAX_ID_BYTES:
        raise ValueError(f"an ID has at most {MAX_ID_BYTES} bytes")
    return text


def _within_limit(value: object, info: ValidationInfo) -> list[Any]:
    return checked_list(value, settings_of(info).max_batch)


def _example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})


Text = Annotated[str, Field(min_length=1, max_length=MAX_ID_BYTES), AfterValidator(_short_enough)]
_SUBJECT = {"type": USER, "id": "engineer"}
_ACTION = {"name": VIEW}
_RESOURCE = {"type": DOCUMENT, "id": "eng/architecture"}


class Message(BaseModel):
    model_config = ConfigDict(strict=True)


class Kind(Message):
    type: str
    properties: dict[str, Any] | None = None


class Entity(Kind):
    id: Text


class PartialEntity(Message):
    type: str | None = None
    id: Text | None = None


class Action(Message):
    name: str
    properties: dict[str, Any] | None = None


class Context(Message):
    min_revision: int = Field(0, ge=0, description="As on the `/v1` routes.")


class Question(Message):
    context: Context | None = None

    @property
    def min_revision(self) -> int:
        return self.context.min_revision if self.context else 0


class Evaluation(Question):
    model_config = _example(subject=_SUBJECT, action=_ACTION, resource=_RESOURCE)

    subject: Entity
    action: Action
    resource: Entity


class PartialEvaluation(Question):
    subject: PartialEntity | None = None
    action: Action | None = None
    resource: PartialEntity | None = None


class Options(Message):
    evaluations_semantic: Literal["execute_all", "deny_on_first_deny", "permit_on_first_permit"] = (
        "execute_all"
    )


class Evaluations(PartialEvaluation):
    """The top-level fields are defaults. A faulty item fails alone, so items are checked later."""

    model_config = _example(subject=_SUBJECT, action=_ACTION, evaluations=[{"resource": _RESOURCE}])

    evaluations: Annotated[list[dict[str, Any]], BeforeValidator(_within_limit)] = []
    options: Options | None = None


class PageRequest(Message):
    token: str | None = Field(None, max_length=MAX_CURSOR)
    limit: int | None = Field(None, ge=0, description="A follow-up page may leave it out.")


class ActionSearch(Question):
    model_config = _example(subject=_SUBJECT, resource=_RESOURCE)

    subject: Entity
    resource: Entity
    page: PageRequest | None = None


class ResourceSearch(Question):
    model_config = _example(subject=_SUBJECT, action=_ACTION, resource={"type": DOCUMENT})

    subject: Entity
    action: Action
    resource: Kind
    page: PageRequest | None = None


class SubjectSearch(Question):
    model_config = _example(subject={"type": USER}, action=_ACTION, resource=_RESOURCE)

    subject: Kind
    action: Action
    resource: Entity
    page: PageRequest | None = None


class Verdict(BaseModel):
    decision: bool
    context: dict[str, Any] | None = None


class Verdicts(BaseModel):
    evaluations: list[Verdict]
    context: dict[str, Any]


class PageAnswer(BaseModel):
    next_token: str = Field(description="Empty on the last page.")
    count: int
    total: int


class Found(BaseModel):
    page: PageAnswer
    context: dict[str, Any]
    results: list[dict[str, str]]


class Metadata(BaseModel):
    policy_decision_point: str
    access_evaluation_endpoint: str
    access_evaluations_endpoint: str
    search_subject_endpoint: str
    search_resource_endpoint: str
    search_action_endpoint: str
