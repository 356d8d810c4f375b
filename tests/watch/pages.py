"""What the tests of the live page share."""

VIEW = "import('./assets/main.js').then(({ atlas }) => [atlas.map.getZoom(), atlas.map.getCenter().lng])"
PIXEL = """([lat, lon]) => import('./assets/main.js').then(({ atlas }) => {
    const { x, y } = atlas.map.latLngToContainerPoint([lat, lon]);
    return { x, y };
})"""


def find(page, text):
    """By keyboard alone."""
    page.keyboard.press("/")
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def map_view(page):
    return page.evaluate(VIEW)


def click_on_map(page, point):
    page.locator("#map").click(position=page.evaluate(PIXEL, [point.lat, point.lon]))
