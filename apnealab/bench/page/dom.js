// Building the page. Text only ever enters it as text.

// Okabe-Ito. Each probe also has a lane and a number, so colour is never the only sign.
export const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#b0548c", "#a87400", "#3b8fc2"];

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) made[name] = value;
    else made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

/** Replace what a holder shows, and keep the keyboard on the control with the same id. */
export function refill(holder, children) {
  const focused = holder.contains(document.activeElement) && document.activeElement.id;
  holder.replaceChildren(...children);
  if (focused) $(focused)?.focus({ preventScroll: true });
}

/** `options` are [value, text, tooltip], of which the last two may be left out. */
export function fillMenu(menu, options, chosen) {
  const key = JSON.stringify(options);
  if (menu.dataset.options !== key) {
    menu.dataset.options = key;
    menu.replaceChildren(
      ...options.map(([value, text = value, title = ""]) => element("option", { value, title }, text)),
    );
  }
  menu.value = chosen;
  if (menu.selectedIndex < 0) menu.selectedIndex = 0;
  return menu;
}

export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

export const press = (button, isOn) => button.setAttribute("aria-pressed", Boolean(isOn));
