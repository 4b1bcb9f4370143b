# conda env create -f environment.yml && conda activate pylocpce && pylocpce install-r
# For Linux and macOS. On Windows, where conda-forge no longer builds rpy2, use pip.
name: pylocpce
channels:
  - conda-forge
dependencies:
  - python>=3.10
  - click>=8.1
  - jinja2>=3.1
  - joblib>=1.2
  - matplotlib-base>=3.6
  - numpy>=1.24.2
  - openpyxl>=3.0.9
  - pandas>=1.5
  - scikit-learn>=1.2
  - scipy>=1.10
  - threadpoolctl>=3.1
  - tqdm>=4.64
  # R. `pylocpce install-r` compiles SuperLearner and earth, as r-earth is not built
  # for Apple Silicon.
  - r-base
  - r-data.table
  - r-nnet
  - r-rlang
  - r-rpart
  - compilers
  - make
  - rpy2>=3.5.9
  # Dask, Parquet, Feather and old Excel files
  - distributed>=2022.12
  - pyarrow>=10
  - xlrd>=2
  # Tests
  - hypothesis>=6.67
  - pytest>=7.2
  - pytest-xdist>=3.1
  - statsmodels>=0.13
  - tomli>=2
  - xlwt>=1.3
  # With setuptools here, pip can build pylocpce where PyPI is out of reach.
  - setuptools>=64
  - pip
  - pip:
      - --editable .
