"""The workflow's config keys, their defaults and their limits."""

from typing import Any

from pydantic import ConfigDict, Field, field_validator

from longcausal.pipeline.plan import Settings
from longcausal.pipeline.validation import Strict


class Config(Strict):
    """The config of the longcausal workflow."""

    model_config = ConfigDict(json_schema_extra={"additionalProperties": False})

    seed: int = Field(default=1, ge=0, lt=2**63)
    """Keys every random stream."""

    outdir: str = Field(default="results", min_length=1, coerce_numbers_to_str=True)
    """Where everything is written."""

    replicate_scale: float = Field(default=1.0, gt=0, le=1000)
    """Multiplies each paper's number of replicates."""

    block_size: int | None = Field(default=None, ge=1)
    """Replicates per job; by default each study's own. It cannot change a result."""

    analysis: str | None = None
    """A checked analysis spec, which `longcausal analyze` sets in place of the papers."""

    what_if: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    """Designs other than the papers', by name. They are reported apart and never scored."""

    own_papers: list[str] = []  # noqa: RUF012
    """Folders that each hold a further paper. Such a folder is code, and is run."""

    @field_validator("own_papers", mode="before")
    @classmethod
    def _one_or_several(cls, folders: Any) -> Any:
        return [folders] if isinstance(folders, str) else folders

    @field_validator("outdir")
    @classmethod
    def _no_wildcards(cls, outdir: str) -> str:
        if "{" in outdir or "}" in outdir:
            raise ValueError("Snakemake reads braces as wildcards. Choose a folder without them.")
        return outdir

    @property
    def settings(self) -> Settings:
        return Settings(self.seed, self.replicate_scale)
