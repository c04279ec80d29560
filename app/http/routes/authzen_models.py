"""The messages of the OpenID AuthZEN Authorization API 1.0. Unknown fields are ignored."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo

from app.http.fields import WriteReceipt, checked_list, settings_of
from app.http.paging import MAX_CURSOR
from storage.names import MAX_ID_BYTES

USER, DOCUMENT, VIEW = "user", "document", "view"


def _short_enough(text: str) -> str:
    if len(text.encode()) > MAX_ID_BYTES:
        raise ValueError(f"an ID has at most {MAX_ID_BYTES} bytes")
    return text


def _items(value: object, info: ValidationInfo) -> list[dict[str, Any]] | None:
    if value is None:
        return None
    items = checked_list(value, settings_of(info).max_batch)
    for index, item in enumerate(items):
        if type(item) is not dict:
            raise ValueError(f"item {index}: expected an object")
    return items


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
    properties: dict[str, Any] | None = None


class Action(Message):
    name: str
    properties: dict[str, Any] | None = None


class Context(Message):
    min_revision: int = Field(0, ge=0, description="As on the `/v1` routes.")
    receipt: WriteReceipt = None


class Question(Message):
    context: Context | None = None


class Evaluation(Question):
    model_config = _example(subject=_SUBJECT, action=_ACTION, resource=_RESOURCE)

    subject: Entity
    action: Action
    resource: Entity


class PartialEvaluation(Question):
    """Each key that an item has replaces the default whole."""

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

    evaluations: Annotated[
        list[dict[str, Any]] | None,
        PlainValidator(_items, json_schema_input_type=list[PartialEvaluation] | None),
    ] = None
    options: Options | None = None


class PageRequest(Message):
    token: str | None = Field(None, max_length=MAX_CURSOR)
    limit: int | None = Field(
        None, ge=0, description="0 only counts. A follow-up page may leave it out."
    )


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


class ItemError(BaseModel):
    status: int
    message: str


class AnswerContext(BaseModel):
    revision: int | None = Field(None, description="The answer is exact at this revision.")
    everyone: bool | None = Field(None, description="In a subject search: everyone sees it.")
    error: ItemError | None = Field(None, description="What is wrong with this item of a batch.")


class Verdict(BaseModel):
    decision: bool
    context: AnswerContext | None = None


class Verdicts(BaseModel):
    evaluations: list[Verdict] | None = Field(None, description="If the request had any.")
    decision: bool | None = Field(None, description="If it had none.")
    context: AnswerContext


class PageAnswer(BaseModel):
    next_token: str = Field(description="Empty on the last page.")
    count: int
    total: int


class FoundEntity(BaseModel):
    type: str
    id: str


class FoundAction(BaseModel):
    name: str


class Found(BaseModel):
    page: PageAnswer
    context: AnswerContext


class FoundEntities(Found):
    results: list[FoundEntity]


class FoundActions(Found):
    results: list[FoundAction]


class Metadata(BaseModel):
    policy_decision_point: str
    access_evaluation_endpoint: str
    access_evaluations_endpoint: str
    search_subject_endpoint: str
    search_resource_endpoint: str
    search_action_endpoint: str
