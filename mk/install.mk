# `make install`, `make uninstall` and `make deb`; docs/install.md explains them.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
DOCDIR ?= $(DATADIR)/doc/tailbound
MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
SYSCONFDIR ?= /etc
# The programs look for the library relative to themselves, so the installed tree can be moved.
INSTALL_RUNPATH ?= -Wl,-rpath,'$$ORIGIN/$(shell realpath -ms --relative-to='$(BINDIR)' '$(LIBDIR)')'

RELEASE_DATE = $(shell date -u +%F -d "$$(sed -n 's/^ -- .*>  //p' debian/changelog | head -n 1)")
fill_in = sed -e 's|@BINDIR@|$(BINDIR)|g; s|@SYSCONFDIR@|$(SYSCONFDIR)|g; s|@DOCDIR@|$(DOCDIR)|g' \
	-e 's|@VERSION@|$(VERSION)|g; s|@DATE@|$(RELEASE_DATE)|g'
# `... | $(call install_text,PATH)` installs standard input.
install_text = install -D -m 644 /dev/stdin '$(DESTDIR)$(1)'
# manual_page NAME,SECTION,SUMMARY,PAGE prints a page of docs/ as a manual page.
manual_page = { printf '.TH %s %s "@DATE@" "Tailbound @VERSION@"\n.SH NAME\n%s \\- %s\n' '$(1)' $(2) '$(1)' "$(3)" && \
	awk -f packaging/man/from-markdown.awk $(4) && \
	printf '.SH "SEE ALSO"\n.BR tailbound (1),\nand the other guides in\n.I @DOCDIR@\n'; } | $(fill_in)

.PHONY: install install-models uninstall deb test-install relink
install install-models: SHELL := bash
install install-models: .SHELLFLAGS := -o pipefail -c

# The programs, linked again for the folders that they go to.
$(OBJ)/tailbound.installed $(OBJ)/tailbound-dataplane.installed: private RUNPATH = $(INSTALL_RUNPATH)
$(OBJ)/tailbound.installed: $$(call objects,$$(COMMAND_SOURCES)) $$(PARTS) $$(MODELS_LIB) relink
	$(call say,LD,$@) $(link_program)
$(OBJ)/tailbound-dataplane.installed: $$(call objects,$$(DATAPLANE_MAIN)) $$(PARTS) $$(MODELS_LIB) relink
	$(call say,LD,$@) $(link_program)

install-models: models
	@install -D -m 644 -t '$(DESTDIR)$(INCLUDEDIR)/tailbound' models/include/tailbound/*.h
	@install -D -m 644 $(BUILD)/lib/$(MODELS_SONAME) '$(DESTDIR)$(LIBDIR)/libtailbound-models.so.$(VERSION)'
	@ln -sf libtailbound-models.so.$(VERSION) '$(DESTDIR)$(LIBDIR)/$(MODELS_SONAME)'
	@ln -sf $(MODELS_SONAME) '$(DESTDIR)$(LIBDIR)/libtailbound-models.so'
	@$(call models_pc,$(LIBDIR),$(INCLUDEDIR)) | $(call install_text,$(LIBDIR)/pkgconfig/tailbound-models.pc)
	@$(call manual_page,tailbound-models,7,the queueing models of Tailbound and their library,docs/models.md) | \
		$(call install_text,$(MANDIR)/man7/tailbound-models.7)
	@[ -n '$(DESTDIR)' ] || [ "$$(id -u)" != 0 ] || PATH=$$PATH:/sbin ldconfig

install: all install-models $(OBJ)/tailbound.installed $(OBJ)/tailbound-dataplane.installed
	@install -D $(OBJ)/tailbound.installed '$(DESTDIR)$(BINDIR)/tailbound'
	@install -D $(OBJ)/tailbound-dataplane.installed '$(DESTDIR)$(BINDIR)/tailbound-dataplane'
	@$(fill_in) packaging/tailbound.service.in | $(call install_text,$(UNITDIR)/tailbound.service)
	@install -D -m 644 packaging/sysusers.conf '$(DESTDIR)$(SYSUSERSDIR)/tailbound.conf'
	@install -D -m 644 packaging/completion.bash '$(DESTDIR)$(DATADIR)/bash-completion/completions/tailbound'
	@packaging/man/commands.sh $(BUILD)/bin/tailbound | sed -e '/@COMMANDS@/{r /dev/stdin' -e 'd}' \
		packaging/man/tailbound.1.in | $(fill_in) | $(call install_text,$(MANDIR)/man1/tailbound.1)
	@$(call manual_page,tailbound.ini,5,the configuration of Tailbound,docs/configuration.md) | \
		$(call install_text,$(MANDIR)/man5/tailbound.ini.5)
	@$(fill_in) packaging/man/tailbound-dataplane.8.in | $(call install_text,$(MANDIR)/man8/tailbound-dataplane.8)
	@find $(wildcard README.md) docs examples -type f -printf '%m %p\n' | while read -r mode file; do \
		install -D -m $$((0$$mode & 0100 ? 755 : 644)) "$$file" '$(DESTDIR)$(DOCDIR)'/"$$file" || exit; done
	@echo 'installed under $(DESTDIR)$(PREFIX)'

uninstall:
	@rm -f '$(DESTDIR)$(BINDIR)'/tailbound '$(DESTDIR)$(BINDIR)'/tailbound-dataplane \
		'$(DESTDIR)$(LIBDIR)'/libtailbound-models.so* '$(DESTDIR)$(LIBDIR)'/pkgconfig/tailbound-models.pc \
		'$(DESTDIR)$(UNITDIR)'/tailbound.service '$(DESTDIR)$(SYSUSERSDIR)'/tailbound.conf \
		'$(DESTDIR)$(DATADIR)'/bash-completion/completions/tailbound \
		$(foreach page,1/tailbound.1 5/tailbound.ini.5 7/tailbound-models.7 8/tailbound-dataplane.8, \
			'$(DESTDIR)$(MANDIR)/man$(page)')
	@for file in models/include/tailbound/*.h; do rm -f '$(DESTDIR)$(INCLUDEDIR)'/tailbound/"$${file##*/}"; done
	@find $(wildcard README.md) docs examples -type f | while read -r file; do rm -f '$(DESTDIR)$(DOCDIR)'/"$$file"; done
	@find '$(DESTDIR)$(INCLUDEDIR)/tailbound' '$(DESTDIR)$(DOCDIR)' -type d -empty -delete 2>/dev/null || true

deb:
	@packaging/build-deb

test-install: all traffic deb
	@tests/install/install.sh
