# prefect deploy --all --prefect-file infra/prefect.yaml
# prefect deployment run weaksep/pipeline --param root=/workspaces/NAME
name: weaksep

# The worker has weaksep installed, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory: {directory: /tmp}

deployments:
  - name: pipeline
    description: Bring a workspace up to date.
    entrypoint: flows.pipeline.pipeline
    work_pool: {name: weaksep}
