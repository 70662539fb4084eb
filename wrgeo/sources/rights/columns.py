"""List the agencies' names for the columns of rights, diversions and places of use."""

from wrgeo.files import coordinates

RIGHT_ID = {
    "right_id": [
        *("WR_Doc_ID", "AllocationUUID", "AllocationNativeID"),
        *("water_right_id", "wr_id", "right"),
    ]
}
PRIORITY_DATE = {
    "priority_date": [
        *("PriorityDate", "Priority Date Claim First Use", "AllocationPriorityDate"),
        "date of priority",
    ]
}
RECORD = RIGHT_ID | PRIORITY_DATE
RECORD_DETAILS = {
    "document_number": ["WaRecPrimaryNumber", "Record Document Number", "AllocationNativeID"],
    "phase": ["WaRecPhaseTypeCode", "AllocationTypeCV", "kind"],
    "status": ["WaRecProcessStatusTypeCode", "AllocationLegalStatusCV"],
    "source_class": ["WaRecRCWClassTypeCode", "source type"],
    "purposes": ["PurposeOfUseTypeCodes", "Purpose of Use", "BeneficialUseCategory", "purpose"],
    "qi": ["InstantaneousQuantity"],
    "qi_unit": ["InstantaneousUnitCode", "UOM"],
    "qi_cfs": ["AllocationFlow_CFS", "flow_cfs", "cfs"],
    "qi_gpm": ["flow_gpm", "gpm"],
    "qa_af": [
        *("AnnualVolumeQuantity", "Qa", "AllocationVolume_AF", "volume_af", "acre_feet"),
        *("qa_acre_feet", "qa_acre_ft", "qa_ac_ft", "qa_afy", "volume_acre_feet"),
    ],
    "usual_diversion_af": [],
    "irrigated_acres": ["IrrigatedAreaQuantity", "IrrigatedAcreage", "acres"],
    "stream_name": ["First Source Name Listed", "source name", "stream"],
    "wria": ["WRIA_NR"],
    "watershed": [],
    "crop": ["CropType", "main_crop"],
    "crop_acres": [],
    "holder": [],
    "supplemental": ["is_supplemental", "non_additive"],
}
DIVERSION_ID = {"diversion_id": ["D_Point_ID", "pod_id"]}
LINK = DIVERSION_ID | RIGHT_ID
DIVERSION_DETAILS = {"diversion_type": ["D_Point_Type_CD"], "location_code": ["Location_CD"]}
DIVERSION_FLAGS = ("is_well", "is_proposed", "is_unverified")
DIVERSION_DETAILS |= {flag: [] for flag in DIVERSION_FLAGS}
PLACE_DETAILS = {"quality_code": ["Quality_CD"], "fill_code": ["Fill_CD"]}

WADE_SITE_ID = {"site_id": ["SiteUUID"]}
WADE_SOURCE_ID = {"water_source_id": ["WaterSourceUUID", "WaterSourceUUIDs"]}
WADE_SITE = WADE_SITE_ID | {"site_role": ["PODorPOUSite"]}
WADE_SITE_DETAILS = WADE_SOURCE_ID | {"site_type": ["SiteTypeCV", "SiteType"]}
WADE_SOURCE = WADE_SOURCE_ID | {"water_source_type": ["WaterSourceTypeCV", "WaterSourceType"]}
WADE_SOURCE_DETAILS = {"water_source_name": ["WaterSourceName"]}

NAMES = [
    *(RECORD | RECORD_DETAILS | LINK | DIVERSION_DETAILS | PLACE_DETAILS | coordinates.COLUMNS),
    *(WADE_SITE | WADE_SITE_DETAILS | WADE_SOURCE | WADE_SOURCE_DETAILS),
]
"""The keys that a rights input's `columns` may have."""

CUT_ALIKE = {"WaRecPhase": (None, "phase"), "Instantane": ("qi", "qi_unit")}
"""Pairs of names that a shapefile cuts to the same ten letters: (the numeric one, the other)."""

ECOLOGY_LAYERS = {
    "records": ("WaterRightTrackingSystem", "Person_Plus_EXTRACT_FromWRTSnotGWIS"),
    "diversions": ("DevicePoints", "D_Point"),
    "links": ("WaterRightRelate", "D_Point_WR_Doc"),
    "places_of_use": ("PlaceOfUse", "WR_Doc_POU1"),
}
UNVERIFIED_LAYER = "UnverifiedDevicePoints"
ECOLOGY_CRS = "EPSG:2927"
PLACEHOLDER_ID = "99999"
