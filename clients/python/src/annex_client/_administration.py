"""Looking after a store: its schemas' bindings, tokens, backups and cluster."""

from typing import Literal

from . import v1
from ._connection import Connection
from ._encoding import choose
from ._files import StrPath, download

_LEVELS = {
    "read": v1.Level.LEVEL_READ,
    "write": v1.Level.LEVEL_WRITE,
    "admin": v1.Level.LEVEL_ADMIN,
}


class Administration:
    """The calls of a `Client` that are for a store's admins."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def bind_types(
        self, schema: str, entity: str, *, type: str, occurrences: str = "", code: str = ""
    ) -> v1.TypeBinding:
        """Says how the occurrences of a schema reach their types.

        Args:
            schema: The schema.
            entity: The occurrence's entity, or that of the relationship.
            type: Its attribute that holds the type.
            occurrences: For a relationship, its attribute that holds the occurrences.
            code: The attribute of a type that is its code.
        """
        binding = v1.TypeBinding(
            schema=schema,
            entity=entity,
            type_attribute=type,
            occurrences_attribute=occurrences,
            code_attribute=code,
        )
        request = v1.BindTypesRequest(binding=binding, options=self._connection.options(""))
        return self._connection.call(self._connection.types.BindTypes, request).binding

    def unbind_types(self, schema: str, entity: str) -> None:
        """Takes back what `bind_types` said."""
        request = v1.UnbindTypesRequest(
            schema=schema, entity=entity, options=self._connection.options("")
        )
        self._connection.call(self._connection.types.UnbindTypes, request)

    def create_token(self, name: str, *, admin: bool = False) -> str:
        """Creates a token, and returns its secret, which is never shown again.

        From the first token on, every call needs one: connect again with it.
        """
        request = v1.CreateTokenRequest(
            name=name, admin=admin, options=self._connection.options("")
        )
        return self._connection.call(self._connection.admin.CreateToken, request).token

    def tokens(self) -> list[v1.Token]:
        """The tokens and their rights."""
        replies = self._connection.stream(self._connection.admin.ListTokens, v1.ListTokensRequest())
        return [token for reply in replies for token in reply.tokens]

    def revoke_token(self, name: str) -> None:
        """Ends a token at once."""
        request = v1.RevokeTokenRequest(name=name, options=self._connection.options(""))
        self._connection.call(self._connection.admin.RevokeToken, request)

    def grant(
        self,
        token: str,
        level: Literal["read", "write", "admin"],
        *,
        model: str | None = None,
        extension: str | None = None,
    ) -> None:
        """Gives a token a right to a model or to an extension, in place of any that it had."""
        self._set_right(token, choose(level, _LEVELS, "level"), model, extension)

    def revoke(self, token: str, *, model: str | None = None, extension: str | None = None) -> None:
        """Takes away a token's right to a model or to an extension."""
        self._set_right(token, v1.Level.LEVEL_UNSPECIFIED, model, extension)

    def _set_right(
        self, token: str, level: "v1.Level.ValueType", model: str | None, extension: str | None
    ) -> None:
        if (model is None) == (extension is None):
            raise TypeError("a right is to a `model` or to an `extension`; give one of them")
        right = v1.Right(level=level)
        if model is not None:
            right.model = model
        if extension is not None:
            right.extension = extension
        request = v1.SetRightRequest(name=token, right=right, options=self._connection.options(""))
        self._connection.call(self._connection.admin.SetRight, request)

    def verify(self, head: str = "") -> v1.VerifyResponse:
        """Checks the whole store, and raises `DataLoss` if its log is damaged.

        With a `head` that was noted earlier, it also proves that history up to there is unchanged.
        """
        return self._connection.call(self._connection.admin.Verify, v1.VerifyRequest(head=head))

    def backup(self, path: StrPath, *, since: str = "") -> str:
        """Writes a backup, and returns its head. With an earlier head as `since`, it holds what followed."""
        request = v1.BackupRequest(since=since)
        replies = download(self._connection, path, lambda: self._connection.admin.Backup(request))
        return replies[-1].head

    def nodes(self) -> list[v1.Node]:
        """The nodes of the cluster, with their roles and positions."""
        return list(
            self._connection.call(self._connection.cluster.ListNodes, v1.ListNodesRequest()).nodes
        )

    def add_node(self, name: str, url: str, *, replica: bool = False) -> bool:
        """Adds a node that is running, and says whether it has caught up yet. A replica never votes."""
        request = v1.AddNodeRequest(name=name, url=url, replica=replica)
        return self._connection.call(self._connection.cluster.AddNode, request).caught_up

    def remove_node(self, name: str) -> None:
        """Takes a node out of the cluster."""
        self._connection.call(self._connection.cluster.RemoveNode, v1.RemoveNodeRequest(name=name))
