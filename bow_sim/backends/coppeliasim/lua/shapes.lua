-- Making and inspecting shapes. A pose is {x, y, z, qx, qy, qz, qw}, and a size holds full lengths.
local shapes = {}

local CREASE_ANGLE = math.rad(20)
local LAYERS_SHOWN = 0x00ff       -- the simulator shows the first eight unless told otherwise
local IGNORE_OWN_PARTS = 0xfe00   -- and so all else in the same tree, which is why a robot has no parent
local FLOOR_ONLY = 0x0100         -- the bit of the respondable mask that no robot's body and no obstacle has

function shapes.paint(shape, colour)
    sim.setShapeColor(shape, '', sim.colorcomponent_ambient_diffuse, colour)
end

local function createMesh(mesh)
    return sim.createShape(0, CREASE_ANGLE, sim.unpackDoubleTable(mesh.vertices), sim.unpackInt32Table(mesh.indices))
end

-- One shape from convex meshes, with the frame that their vertices are given in.
local function createCompound(parts)
    local handles = {}
    for index, part in ipairs(parts) do
        handles[index] = createMesh(part)
    end
    local shape = #handles > 1 and sim.groupShapes(handles) or handles[1]
    sim.relocateShapeFrame(shape, shapes.upright(0, 0, 0))
    return shape
end

-- Fixed to its parent, and passed through by everything.
function shapes.create(plan, parent, colour)
    local shape
    if plan.kind == 'mesh' then
        shape = createMesh(plan)
        sim.setObjectParent(shape, parent, true)
    else
        shape = plan.kind == 'compound' and createCompound(plan.parts)
            or sim.createPrimitiveShape(sim['primitiveshape_' .. plan.kind], plan.size, 0)
        sim.setObjectParent(shape, parent, true)
        sim.setObjectPose(shape, plan.pose, parent)
    end
    sim.setObjectAlias(shape, plan.alias)
    shapes.paint(shape, colour)
    return shape
end

-- Bullet multiplies the frictions of two shapes that touch.
function shapes.makeSolid(shape, friction)
    sim.setObjectInt32Param(shape, sim.shapeintparam_respondable, 1)
    for _, parameter in ipairs({sim.bullet_body_oldfriction, sim.bullet_body_friction}) do
        sim.setEngineFloatParam(parameter, shape, friction)
    end
end

function shapes.makeObstacle(shape, friction)
    shapes.makeSolid(shape, friction)
    sim.setObjectInt32Param(shape, sim.shapeintparam_respondable_mask, 0xffff ~ FLOOR_ONLY)
end

function shapes.touchOnlyFloor(shape)
    sim.setObjectInt32Param(shape, sim.shapeintparam_respondable_mask, FLOOR_ONLY)
end

-- A robot's part: `mass` in kg, `inertia` in kg m² about its own axes, centred `sink` below its origin.
function shapes.makeDynamic(shape, friction, mass, inertia, sink)
    shapes.makeSolid(shape, friction)
    sim.setObjectInt32Param(shape, sim.shapeintparam_static, 0)
    sim.setObjectInt32Param(shape, sim.shapeintparam_respondable_mask, IGNORE_OWN_PARTS)
    sim.setShapeMass(shape, mass)  -- first, since it rescales the inertia
    local centre = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, -(sink or 0)}
    sim.setShapeInertia(shape, {inertia[1], 0, 0, 0, inertia[2], 0, 0, 0, inertia[3]}, centre)
end

-- Whether a shape is shown, is solid, and is moved by the engine, given the overrides of the models that it is in.
function shapes.flagsOf(object)
    local overrides, ancestor = 0, object
    while ancestor ~= NO_PARENT do
        local property = sim.getModelProperty(ancestor)
        if property & sim.modelproperty_not_model == 0 then overrides = overrides | property end
        ancestor = sim.getObjectParent(ancestor)
    end
    local function value(parameter) return sim.getObjectInt32Param(object, parameter) end
    return {
        isVisible = overrides & sim.modelproperty_not_visible == 0
            and value(sim.objintparam_visibility_layer) & LAYERS_SHOWN ~= 0,
        isRespondable = overrides & sim.modelproperty_not_respondable == 0
            and value(sim.shapeintparam_respondable) ~= 0,
        isDynamic = overrides & sim.modelproperty_not_dynamic == 0 and value(sim.shapeintparam_static) == 0,
    }
end

function shapes.upright(x, y, z, yaw)
    return {x, y, z, 0, 0, math.sin((yaw or 0) / 2), math.cos((yaw or 0) / 2)}
end
