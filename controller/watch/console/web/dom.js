// Building a page, and bringing the one on the screen up to date with it.

// Text among the children stays text. Null and false, as an attribute or a child, are left out.
export function h(tag, attributes, ...children) {
	const element = document.createElement(tag);
	const isGiven = value => value !== null && value !== undefined && value !== false;

	for (const [name, value] of Object.entries(attributes || {})) {
		if (isGiven(value)) element.setAttribute(name, value);
	}
	element.append(...children.flat(Infinity).filter(isGiven));
	return element;
}

// An element that `draw` fills in once it is on the screen, and again at each update.
export function drawn(element, draw) {
	element.draw = draw;
	return element;
}

function patchAttributes(shown, fresh) {
	for (const name of shown.getAttributeNames()) {
		if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
	}
	for (const { name, value } of fresh.attributes) {
		if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
	}
}

function drawAll(node) {
	if (node.draw) node.draw(node);
	else node.childNodes.forEach(drawAll);
}

// The inside of a drawn element is not patched, so it can stand only for another of its kind.
function isAlike(shown, fresh) {
	return shown.nodeName === fresh.nodeName && (!(shown.draw || fresh.draw) || shown.className === fresh.className);
}

// Changes only what differs, so that the focus and any selected text outlast an update.
export function patch(parent, children) {
	children.forEach((fresh, index) => {
		const shown = parent.childNodes[index];

		if (!shown || !isAlike(shown, fresh)) {
			if (shown) shown.replaceWith(fresh);
			else parent.append(fresh);
			drawAll(fresh);
		} else if (fresh.nodeType === Node.TEXT_NODE) {
			if (shown.data !== fresh.data) shown.data = fresh.data;
		} else {
			patchAttributes(shown, fresh);
			if (fresh.draw) fresh.draw(shown);
			else patch(shown, [...fresh.childNodes]);
		}
	});
	while (parent.childNodes.length > children.length) parent.lastChild.remove();
}
