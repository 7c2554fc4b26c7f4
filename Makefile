PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
SITE := _build/read/html

.PHONY: book read site test test-site test-formats test-student test-package verify lint bench refresh lab publish lock

book: $(READY)  ## Run the quick edition and render it
	$(BIN)/volnb build
	@echo "That was the quick edition, mostly on simulated data. For the real results, run: make read"

read: $(READY)  ## Render the committed real-data edition, without computing
	$(BIN)/volnb read

site: $(READY)  ## The same with the PDF inside it, to be published; needs Chromium
	$(BIN)/volnb read --format site

test: $(READY)  ## A file at a time on each core, in order, which starts the slow builds early
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-site: $(READY)  ## After `make read`; needs Chromium. SITE=_build/quick/html after `make book`
	SITE=$(SITE) $(BIN)/pytest -m site tests/site

test-formats: $(READY)  ## The slides and the PDF; needs Chromium
	$(BIN)/pytest -m site tests/formats

test-student: $(READY)  ## Rerun every notebook: the students' checks, other stocks, and those of version 0.1
	$(BIN)/pytest -m student --numprocesses 2 --dist loadgroup

verify: $(READY)  ## Recompute a sample of results/; needs the data
	$(BIN)/volnb verify $(addprefix --seed ,$(SEED))

test-package: $(READY)  ## Install from a wheel and from git, and use each outside the checkout
	bash .ci/package

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)  ## Each fast path beside its peer
	@for script in $(filter-out benchmarks/timing.py,$(wildcard benchmarks/*.py)); do $(BIN)/python $$script || exit 1; done

refresh: $(READY)  ## Rerun the book edition into notebooks/; CHAPTER=2 for one chapter
	$(BIN)/volnb refresh $(addprefix --chapter ,$(CHAPTER))

lab: $(READY)
	$(BIN)/jupyter lab

publish: $(READY)  ## After `make site`: replace the gh-pages branch of origin with the site, but keep its CNAME
	git ls-remote --exit-code --heads origin gh-pages >/dev/null; case $$? in \
		0) git fetch --quiet origin gh-pages || exit 1; domain=$$(git show FETCH_HEAD:CNAME 2>/dev/null);; \
		2) domain=;; \
		*) exit 1;; \
	esac; \
	$(BIN)/ghp-import --no-jekyll --no-history --push $${domain:+--cname "$$domain"} --message "Publish the book" $(SITE)

lock:  ## Needs uv
	uv pip compile pyproject.toml --extra cluster --extra dev --extra lab --universal --python-version 3.11 \
		--extra marking --extra pdf --no-header --no-annotate --quiet --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; v = sys.version_info[:2]; sys.exit(not (3, 11) <= v <= (3, 14) and "requirements.lock is for Python 3.11 to 3.14, and this is %d.%d. Name another, as in: make PYTHON=python3.13" % v)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@
