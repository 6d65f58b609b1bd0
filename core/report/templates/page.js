// Opens what a link leads to, keeps the contents at hand, and saves or copies parts of the page.

function reveal() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  for (let fold = target?.closest("details"); fold; fold = fold.parentNode.closest("details")) fold.open = true;
  target?.scrollIntoView();
}

const contents = document.getElementById("contents"), narrow = matchMedia("(max-width: 1000px)");
const fitContents = () => contents && (contents.open = !narrow.matches);
narrow.addEventListener("change", fitContents);
fitContents();
addEventListener("hashchange", reveal);
reveal();
for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.addEventListener("click", () => {
    fitContents();
    setTimeout(reveal);
  });
}
addEventListener("beforeprint", () => {
  for (const fold of document.querySelectorAll(".section, .lines details, .lead details")) fold.open = true;
});

for (const link of document.querySelectorAll("a.save")) {
  link.href = link.closest("figure").querySelector("img").src;
  link.hidden = false;
}

for (const image of document.querySelectorAll("figure img")) {
  image.addEventListener("click", () => image.classList.toggle("whole"));
}

const copyMethods = document.getElementById("copy-methods");
if (copyMethods && navigator.clipboard) {
  copyMethods.hidden = false;
  copyMethods.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.querySelector(".prose").innerText);
    copyMethods.textContent = "Copied";
  });
}
