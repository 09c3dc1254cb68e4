#include "controller/offline/report/page.h"

#include "controller/offline/report/markup.h"

static const char style[] =
	"*{box-sizing:border-box}\n"
	"html{font:15px/1.45 system-ui,Helvetica,Arial,sans-serif;color:#1b1f24;background:#fff}\n"
	"body{max-width:1160px;margin:0 auto;padding:1.8rem 1.6rem;overflow-wrap:anywhere}\n"
	"header{border-left:6px solid #009e73;padding-left:1.1rem}\n"
	"header.bad{border-color:#d55e00}\n"
	"header p{margin:0}\n"
	"h1{font-size:2rem;line-height:1.2;margin:.3rem 0 .4rem}\n"
	"h2{font-size:1.25rem;margin:1.8rem 0 .7rem;padding-bottom:.25rem;border-bottom:1px solid #d5d9de}\n"
	"h3{font-size:1rem;margin:0 0 .3rem}\n"
	"h2,h3{break-after:avoid}\n"
	".quiet,figcaption,footer,.tiles span,th{color:#59616b}\n"
	".tiles{display:flex;flex-wrap:wrap;gap:.7rem;margin:1.3rem 0 1rem}\n"
	".tiles div{flex:1 1 8rem;padding:.55rem .9rem;border:1px solid #d5d9de;border-radius:6px}\n"
	".tiles span{display:block;font-size:.85rem}\n"
	".tiles b{font-size:1.3rem;font-weight:600;white-space:nowrap}\n"
	".notes{list-style:none;margin:0;padding:0}\n"
	".notes li{position:relative;margin:.3rem 0;padding-left:1.5rem}\n"
	".notes li:before{position:absolute;left:0;width:1rem;text-align:center;font-weight:700;"
	"content:'\\2713';color:#009e73}\n"
	".notes .caution:before{content:'!';color:#d55e00}\n"
	".grid{display:grid;grid-template-columns:1fr 1fr;gap:1.3rem 2rem;margin-top:1.3rem}\n"
	".grid>*{min-width:0;margin:0;break-inside:avoid}\n"
	"figure>svg{display:block;width:100%}\n"
	"figcaption{font-size:.85rem;padding:0 .7rem}\n"
	".wide{overflow-x:auto}\n"
	"table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums}\n"
	"th,td{padding:.22rem .4rem;border-bottom:1px solid #e9ebee;text-align:left;vertical-align:top}\n"
	"table{overflow-wrap:normal}\n"
	"th{font-weight:400}\n"
	"tr,pre{break-inside:avoid}\n"
	".figures tr>*+*{text-align:right}\n"
	".figures td+td{white-space:nowrap}\n"
	".wide td:first-child{min-width:6rem;overflow-wrap:anywhere}\n"
	".missed{color:#b34700;font-weight:600}\n"
	"pre{margin:0;padding:.8rem 1rem;border:1px solid #d5d9de;border-radius:6px;background:#f6f7f9;"
	"white-space:pre-wrap;user-select:all}\n"
	"footer{break-before:avoid;margin-top:1.8rem;font-size:.85rem}\n"
	"@media screen and (max-width:760px){.grid{grid-template-columns:1fr}h1{font-size:1.5rem}"
	".grid table{font-size:.8rem}}\n"
	"@page{margin:14mm}\n"
	"@media print{html{font-size:8.5pt}h1{font-size:1.8rem}body{padding:0}"
	"section{break-inside:avoid}.grid{gap:1rem}}\n";

FILE *tb_page_open(const char *path, const struct tb_page_head *head, struct tb_error *error)
{
	FILE *out = tb_markup_create(path, error);

	if (!out)
		return NULL;
	fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
	      "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n"
	      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none';style-src "
	      "'unsafe-inline'\">\n",
	      out);
	fprintf(out, "<title>Tailbound: %s of ", head->kind);
	tb_markup_text(out, head->subject);
	fprintf(out, "</title>\n<style>\n%s</style>\n</head>\n<body>\n<header%s>\n<p class=\"quiet\">%s of ", style,
		head->is_good ? "" : " class=\"bad\"", head->kind);
	tb_markup_element(out, "b", head->subject);
	fputs(" &#183; ", out);
	tb_markup_element(out, "span", head->detail);
	fputs("</p>\n", out);
	tb_markup_element(out, "h1", head->answer);
	tb_markup_element(out, "p", head->reason);
	fputs("\n</header>\n", out);
	return out;
}

bool tb_page_close(FILE *out, const char *path, struct tb_error *error)
{
	fputs("<footer>Tailbound " TB_VERSION ". A packet&#39;s delay is its wait from its arrival until its sending "
	      "starts.</footer>\n</body>\n</html>\n",
	      out);
	return tb_markup_close(out, path, error);
}

void tb_page_tile(FILE *out, const char *label, const char *value)
{
	fputs("<div>", out);
	tb_markup_element(out, "span", label);
	tb_markup_element(out, "b", value);
	fputs("</div>\n", out);
}

void tb_page_note(FILE *out, bool is_caution, const char *text)
{
	tb_markup_element(out, is_caution ? "li class=\"caution\"" : "li", text);
	fputc('\n', out);
}

void tb_page_notes(FILE *out, const struct tb_trace *trace, const struct tb_wording *wording)
{
	fputs("<ul class=\"notes\">\n", out);
	for (unsigned i = 0; trace && i < trace->warning_count; i++)
		tb_page_note(out, true, trace->warnings[i]);
	for (unsigned i = 0; i < wording->note_count; i++)
		tb_page_note(out, wording->notes[i].is_caution, wording->notes[i].sentence.text);
	if (trace && *trace->reading)
		tb_page_note(out, false, trace->reading);
	fputs("</ul>\n", out);
}

void tb_page_figure(FILE *out, const struct tb_plot *plot, const char *caption)
{
	fputs("<figure>", out);
	tb_plot_write(plot, out);
	tb_markup_element(out, "figcaption", caption);
	fputs("</figure>\n", out);
}

void tb_page_table(FILE *out, const struct tb_table *table)
{
	if (table->row_count <= table->has_header)
		return;
	fputs("<div>", out);
	tb_markup_element(out, "h3", table->title);
	fputs(table->has_header ? "<table class=\"figures\">\n" : "<table>\n", out);
	for (unsigned row = 0; row < table->row_count; row++) {
		fputs("<tr>", out);
		for (unsigned column = 0; column < table->column_count; column++)
			tb_markup_element(out, (table->has_header ? row : column) ? "td" : "th",
					  table->cells[row][column]);
		fputs("</tr>\n", out);
	}
	fputs("</table></div>\n", out);
}
