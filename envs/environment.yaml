# conda env create -f envs/environment.yaml && conda activate hapscan && pip install --no-deps .
name: hapscan
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - chardet>=7.4.3
  - cyvcf2>=0.33
  - formulaic>=1.2
  - jinja2>=3.1
  - matplotlib>=3.9
  - msprime>=1.3.2
  - numba>=0.64,<0.69
  - numpy>=2.4.5
  - openpyxl>=3.1
  - pandas>=2.3.3
  - plotly>=6.0
  - pydantic>=2.11
  - pygments>=2.17
  - pysam>=0.22
  - pyyaml>=6.0.3
  - scipy>=1.15
  - snakemake>=9.19,<10
  - snakemake-executor-plugin-slurm>=2.8
  - tqdm>=4.66
  - zstandard>=0.22
  - pip
  - pip:
      - bgen>=1.10.3
      - isal>=1.7
      - pgenlib>=0.93
