// Says where a table or a picture is wider than the screen, and unfolds everything for printing.
(function () {
  "use strict";
  const observer = new ResizeObserver(function () {
    for (const box of document.querySelectorAll(".scroll")) {
      const wide = box.scrollWidth > box.clientWidth + 1;
      box.previousElementSibling.hidden = !wide;
      if (wide) box.tabIndex = 0;
      else box.removeAttribute("tabindex");
    }
  });
  for (const box of document.querySelectorAll(".scroll")) {
    const hint = Object.assign(document.createElement("p"), { className: "hint", hidden: true });
    hint.textContent = "Scroll sideways to see all of this →";
    box.before(hint);
    observer.observe(box);
    observer.observe(box.querySelector("table, img, svg"));
  }

  let unfolded = [];
  window.addEventListener("beforeprint", function () {
    unfolded = [...unfolded, ...document.querySelectorAll("details:not([open])")];
    unfolded.forEach((each) => { each.open = true; });
  });
  window.addEventListener("afterprint", function () {
    unfolded.splice(0).forEach((each) => { each.open = false; });
  });
})();
