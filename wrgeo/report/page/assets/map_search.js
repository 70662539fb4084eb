// The search beside the map.

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const wanted = byId("search-id").value.trim().toLowerCase();
  const find = (fits) => data.rights.id.findIndex((id, right) => [id, data.rights.document[right]].some((name) => fits(name.toLowerCase())));
  const exact = find((name) => name === wanted);
  const at = exact >= 0 ? exact : find((name) => name.includes(wanted));
  choose(wanted && at >= 0 ? { kind: "right", at } : null);
  if (wanted && at < 0) show(byId("details"), nothing("No such right is in the market. rights.csv gives the reason."));
});
