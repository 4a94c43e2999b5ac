# The build flow as a deployment for a Prefect work pool. From the top of a clone:
#
#   prefect worker start --pool matquad --type process &
#   MATQUAD_PLAN=/data/plan.toml prefect deploy --prefect-file deploy/prefect.yaml --name nightly
#
# The worker creates the pool. It needs matquad installed, and must see the plan at that absolute path.
name: matquad

# The flow comes from the installed package, so the worker has no use for the folder that it was deployed from.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /

deployments:
  - name: nightly
    description: Computes the rules of a plan that its library lacks. Each run reads the plan anew.
    entrypoint: matquad_flows.flow.build_library
    # Also: library, time_limit, and workers or scheduler. Prefect stores and shows these, so put no credentials here.
    parameters:
      plan: "{{ $MATQUAD_PLAN }}"
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    # Overlapping builds are safe, but would compute the same rules.
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    work_pool:
      name: matquad
