# Untried: this recipe has never been built. Its requirements are those of setup.cfg.
{% set about = load_file_regex(load_file="bilby_cwfu/_version.py", regex_pattern='"(.+)"') %}

package:
  name: bilby_cwfu
  version: "{{ about.group(1) }}"

source:
  path: ..

build:
  noarch: python
  script: "{{ PYTHON }} -m pip install . --no-deps --no-build-isolation"
  entry_points:
    - bilby_cwfu = bilby_cwfu.cli:main

requirements:
  host:
    - python >=3.11
    - pip
    - setuptools >=64
  run:
    - python >=3.11
    - astropy >=6.0
    - bilby >=2.7,<3
    - corner >=2.2.1
    - dynesty >=2.1.5,<3.2
    - h5py >=3.10
    - jinja2 >=3.1.2
    - python-lalpulsar >=7.1  # of LALSuite 7.26
    - matplotlib-base >=3.7.2
    - numba >=0.59.1
    - numpy >=1.26.4
    - pandas >=2.1.4
    - pyfstat >=2.3,<3
    - scikit-learn >=1.3.2
    - scipy >=1.11.4
    - solar_system_ephemerides >=1.2
    - threadpoolctl >=3.1
    - tqdm >=4.60

test:
  imports:
    - bilby_cwfu
  commands:
    - bilby_cwfu demo

about:
  license: MIT
  license_file: LICENSE
  summary: Follow up continuous gravitational-wave candidates with bilby
