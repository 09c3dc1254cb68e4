# The console's files for the browser, which are built into the program as they are, and their linter.

CHART_JS ?= /usr/share/javascript/chart.js/chart.min.js
WEB := controller/watch/console/web

build/gen/chart.min.js: $(wildcard $(CHART_JS))
	@[ -f $(CHART_JS) ] || { echo "no Chart.js 3 at $(CHART_JS); install libjs-chart.js, or set CHART_JS" >&2; exit 1; }
	$(call say,GEN,$@) mkdir -p $(@D) && cp $(CHART_JS) $@

$(OBJ)/controller/watch/console/assets.o: build/gen/chart.min.js $(wildcard $(WEB)/*)

.PHONY: eslint bench-console
lint: eslint

# Debian keeps ESLint's modules where only its own build of Node.js looks.
eslint:
	@NODE_PATH=/usr/share/nodejs eslint --format unix --max-warnings 0 $(WEB)

bench-console: all traffic
	@BUILD=$(abspath $(BUILD)) tests/bench/console.sh
