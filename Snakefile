# The workflow is workflow/Snakefile. This file lets commands and modules name either.
workflow.include("workflow/Snakefile", overwrite_default_target=True)
