"""The page that the service shows at `/`: plain files under static/, with no build step."""
