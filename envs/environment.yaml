# conda env create -f envs/environment.yaml && conda activate hapscan && pip install --no-deps .
name: hapscan
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - cyvcf2>=0.31
  - formulaic>=1.2
  - jinja2>=3.1
  - matplotlib>=3.9
  - msprime>=1.3
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - plotly>=6.0
  - pydantic>=2.8
  - pygments>=2.17
  - pysam>=0.22
  - pyyaml>=6.0
  - scipy>=1.13
  - snakemake>=9.19,<10
  - snakemake-executor-plugin-slurm>=2.8
  - zstandard>=0.22
  - pip
  - pip:
      - pgenlib>=0.93
