"""The steps in the order in which they run."""

from hapscan.runner.step_table import genotypes, missing_homozygotes, scans, stages
from hapscan.runner.step_table.step import Step, StudyStep, TraitStage, TraitStep

STEPS: tuple[StudyStep | TraitStep, ...] = (
    genotypes.Ingest(),
    genotypes.SampleQc(),
    genotypes.PlanChunks(),
    genotypes.Blocks(),
    genotypes.Phase(),
    scans.Survey(),
    missing_homozygotes.CheckParents(),
    missing_homozygotes.ScanDeficits(),
    missing_homozygotes.MissingHomozygotes(),
    scans.PackMarkers(),
    scans.NullModel(),
    scans.ScanChunk(),
    scans.ScanHaplotypes(),
    stages.Tables(),
    stages.Regions(),
    stages.RegionTable(),
    stages.Candidates(),
    stages.FollowUp(),
    stages.Figures(),
    stages.Replication(),
    stages.Report(),
)
STAGES = {step.key_name: step for step in STEPS if isinstance(step, TraitStage)}
BY_RULE: dict[str, Step] = {step.name: step for step in STEPS}
