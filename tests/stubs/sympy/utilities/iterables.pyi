from collections.abc import Hashable, Sequence
from typing import TypeAlias, TypeVar

_Vertex = TypeVar("_Vertex", bound=Hashable)
_Graph: TypeAlias = tuple[Sequence[_Vertex], Sequence[tuple[_Vertex, _Vertex]]]

def connected_components(G: _Graph[_Vertex]) -> list[list[_Vertex]]: ...
def strongly_connected_components(G: _Graph[_Vertex]) -> list[list[_Vertex]]: ...
