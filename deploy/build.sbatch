#!/usr/bin/env bash
# A build as a Slurm job. Activate the environment that holds matquad, and then:
#
#     sbatch deploy/build.sbatch plan.toml [options of matquad build]
#
# The rules are computed on this job's own cores. If the plan has a [slurm] table, this job only directs others, and
# `sbatch --cpus-per-task=1 --mem=4G` is enough. A job that is pre-empted starts again where it stopped; after one that
# ran out of time, submit the same command again.

#SBATCH --job-name=matquad-build
#SBATCH --output=matquad-build-%j.log
#SBATCH --open-mode=append
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=12:00:00
#SBATCH --requeue

set -euo pipefail

# With exec, Slurm's SIGTERM reaches the build itself, which then cancels the jobs that it has submitted.
exec matquad build "${1:?Name a plan, as in: sbatch deploy/build.sbatch plan.toml}" "${@:2}"
